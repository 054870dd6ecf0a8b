"""The summary of an ensemble."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from tsqs._numerics import Array
from tsqs._record import Record
from tsqs._results.inference import llf
from tsqs._results.rendering import TextSummary

# Each header with its column's width; the names fill the rest of statsmodels' 78 characters.
_COLUMNS, _NAMES_WIDTH = {"weight": 6, "nobs": 6, "log score": 9}, 54


def _cells(record: Record, weight: float) -> list[str]:
    nobs = record.setup.nobs
    score = -llf(record) / nobs if nobs else np.nan
    return [f"{weight:.3f}", str(nobs), "n/a" if np.isnan(score) else f"{score:.3f}"]


def _notes(records: Sequence[Record], failures: Sequence[tuple[str, str]]) -> list[str]:
    """Each text once, with the numbers of the models that it is about."""
    about: dict[tuple[str, str], list[str]] = {}
    for number, (_, reason) in enumerate(failures, len(records)):
        about.setdefault(("Failure", reason), []).append(str(number))
    for number, record in enumerate(records):
        for _, text in record.fit.notes:
            about.setdefault(("Warning", text), []).append(str(number))
    return [f"{kind} in {', '.join(some)}: {text}" for (kind, text), some in about.items()]


def summary(
    records: Sequence[Record],
    names: Sequence[str],
    weights: Array,
    failures: Sequence[tuple[str, str]],
    support: str | None,
    seasons: Sequence[str],
) -> TextSummary:
    """A row for each member, and for each model that failed."""
    title = f"Ensemble for {', '.join(records[0].setup.series.names)}"
    title += f" ({support} data)" if support else ""
    stubs = [f"{i} {name}" for i, name in enumerate([*names, *(name for name, _ in failures)])]
    rows = [_cells(*each) for each in zip(records, weights, strict=True)]
    rows += [["failed", "", ""] for _ in failures]
    layout = fmt_params | {"colwidths": [_NAMES_WIDTH, *_COLUMNS.values()], "data_fmts": ["%s"]}
    table = SimpleTable(rows, list(_COLUMNS), stubs, title, txt_fmt=layout)
    in_sample = "Log scores are means over the sample; backtest gives held-out ones."
    return TextSummary(
        [table], [*filter(None, [" ".join(seasons)]), *_notes(records, failures), in_sample]
    )
