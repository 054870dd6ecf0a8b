"""statsmodels' tables and summary, in which a name stays text whatever the format."""

from __future__ import annotations

import copy
import html
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

_LATEX = str.maketrans(
    {symbol: "\\" + symbol for symbol in "#$%&_{}"}
    | {">": "$>$", "|": "$|$", "<": r"\textless{}", "\\": r"\textbackslash{}"}
    | {"^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
)
# A quoted field must begin and end with its quotes.
_PADDED_QUOTES = re.compile(r' *("(?:[^"]|"")*") *')


def _latex(text: str) -> str:
    return text.translate(_LATEX)


def _quoted(text: str) -> str:
    if not any(symbol in text for symbol in ',"\n'):
        return text
    return '"' + text.strip().replace('"', '""') + '"'


def _escaped(table: SimpleTable, escape: Callable[[str], str]) -> SimpleTable:
    """A copy of any table, as it now stands."""
    twin = SimpleTable([])
    twin.__dict__.update(vars(table))
    twin.title = table.title and escape(str(table.title))
    for row in table:
        twin.append(copy.copy(row))
        twin[-1].table = twin
        twin[-1][:] = map(copy.copy, row)
        for cell in twin[-1]:
            cell.data = escape(cell.data) if isinstance(cell.data, str) else cell.data
    return twin


def _as_csv(table: SimpleTable, **layout: Any) -> str:
    return _PADDED_QUOTES.sub(r"\1", _escaped(table, _quoted).as_csv(**layout))


class Table(SimpleTable):
    """A table that escapes its own cells."""

    @classmethod
    def of(cls, table: SimpleTable) -> Table:
        own = cls([])
        own.__dict__.update(vars(table))
        own.extend(table)
        return own

    def as_csv(self, **layout: Any) -> str:
        return _as_csv(self, **layout)

    def as_html(self, **layout: Any) -> str:
        return _escaped(self, html.escape).as_html(**layout)

    def as_latex_tabular(self, center: bool = True, **layout: Any) -> str:
        return _escaped(self, _latex).as_latex_tabular(center, **{"replacements": {}} | layout)


class TextSummary(Summary):
    """Every format follows `tables` and `extra_txt`, which the user may change."""

    def __init__(self, tables: Sequence[SimpleTable], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = [Table.of(table) for table in tables]
        numbered = [f"[{i}] {note}" for i, note in enumerate(notes, 1)]
        self._unwrapped = {
            textwrap.fill(note, 78, break_on_hyphens=False, break_long_words=False): note
            for note in numbered
        }
        self.add_extra_txt(["Notes:", *self._unwrapped])

    def _paragraphs(self) -> list[str]:
        text = self.extra_txt or ""
        for wrapped, note in self._unwrapped.items():
            text = text.replace(wrapped, note)
        return text.splitlines()

    def as_csv(self) -> str:
        return "\n".join([*map(_as_csv, self.tables), "", *map(_quoted, self._paragraphs())])

    def as_html(self) -> str:
        tables = "\n".join(Table.of(table).as_html() for table in self.tables)
        return "<br/>".join([tables, *(html.escape(line, False) for line in self._paragraphs())])

    def as_latex(self) -> str:
        parts = []
        for table in map(Table.of, self.tables):
            if table.title:
                parts.append(rf"\textbf{{{_latex(str(table.title))}}}")
            table.title = None
            parts.append(table.as_latex_tabular(center=False))
        body = "\n\n\\smallskip\n".join(parts)
        notes = "\n\n".join(rf"\noindent {_latex(line)}" for line in self._paragraphs())
        return f"\\begin{{center}}\n{body}\n\\end{{center}}\n\n{notes}"
