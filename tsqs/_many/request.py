"""A model and its options, to be built and fitted on many data sets."""

from __future__ import annotations

import inspect
import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from tsqs._data.formula import names_in
from tsqs._data.varying import varying_formulas
from tsqs._estimation.redundant import with_intercept
from tsqs._estimation.setup import Setup
from tsqs._models.base import ModelAdapter, TransformModel, setup_of
from tsqs._options import refuse_other_names
from tsqs._record import Record, fit_record, fit_what_varies

Request = TypeVar("Request", bound="ModelRequest")


def with_varying(formula: str | None, options: Mapping[str, Any]) -> str | None:
    """One formula that names all that a model's formulas do."""
    return formula and " + ".join([formula, *varying_formulas(options.get("varying")).values()])


def scope_of(formula: str | None, depth: int) -> dict[str, Any]:
    """What a formula may use of the names in the frame `depth` above the caller's."""
    caller = sys._getframe(depth + 1)
    visible = ChainMap(dict(caller.f_locals), caller.f_globals)
    used = () if formula is None else names_in(formula)
    return {name: visible[name] for name in used if name in visible}


@dataclass
class ModelRequest:
    kind: type[TransformModel]
    formula: str | None
    scope: dict[str, Any]
    options: dict[str, Any]
    fit_options: dict[str, Any]

    @classmethod
    def checked(
        cls: type[Request],
        kind: Any,
        formula: str | None,
        options: dict[str, Any],
        fit_options: Any,
        depth: int = 1,
    ) -> Request:
        """Refuse what is wrong for every data set. The public function is `depth` calls above."""
        if not (isinstance(kind, type) and issubclass(kind, TransformModel)):
            raise ValueError(f"model must be a class such as tsqs.INAR, not {type(kind).__name__}")
        refuse_other_names(kind, options)
        inspect.signature(kind).bind(None, **options)
        bound = inspect.signature(kind.fit).bind(None, **(fit_options or {}))
        bound.apply_defaults()
        scope = scope_of(with_varying(formula, options), depth + 1)
        return cls(
            kind, formula, scope, options, {k: v for k, v in bound.arguments.items() if k != "self"}
        )

    @property
    def option_names(self) -> list[str]:
        return list(inspect.signature(self.kind).parameters)

    def build(self, data: Any, exog: Any) -> TransformModel:
        if self.formula is None:
            return self.kind(data, **self.options, **({} if exog is None else {"exog": exog}))
        if exog is not None:
            raise ValueError("give regressors in the formula or as exog, not both")
        return self.kind.from_formula(self.formula, data, eval_env=self.scope, **self.options)

    def looks_back(self, catalogue: Iterable[tuple[Any, Any, Any]]) -> bool:
        """By the dynamics of the first series that makes a model."""
        for _, data, exog in catalogue:
            with suppress(ValueError):
                return setup_of(self.build(data, exog)).process.looks_back
        return False

    def fit_quietly(self, setup: Setup) -> Record:
        """Fit without warning; filters on warnings are not safe between threads."""
        return fit_record(ModelAdapter(self.kind), setup, **self.fit_options)

    def build_one_of_many(self, data: Any, exog: Any) -> TransformModel:
        has_constant = "c" in ModelAdapter(self.kind).constant_terms(self.options)
        return self.build(data, with_intercept(exog) if has_constant else exog)

    def fit_one_of_many(self, setup: Setup) -> Record:
        return fit_what_varies(ModelAdapter(self.kind), setup, **self.fit_options)
