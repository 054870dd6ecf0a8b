"""patsy and formulaic behind one interface: parse a side of a formula, learn it, apply it."""

from __future__ import annotations

import importlib.util
import re
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
import statsmodels.formula

Names = Mapping[str, object]
# patsy's DesignInfo or formulaic's ModelSpec.
Spec = Any


class Engine(Protocol):
    """A design leaves out the rows that lack a value, and keeps the labels of the rest."""

    name: str

    def terms(self, text: str) -> list[list[str]]:
        """The Python code of each factor of each term."""

    def learn(self, text: str, frame: pd.DataFrame, names: Names) -> tuple[pd.DataFrame, Spec]: ...

    def apply(self, spec: Spec, frame: pd.DataFrame, names: Names) -> pd.DataFrame: ...

    def transform_state(self, spec: Spec) -> object:
        """What was learnt from the data, without the data, in a form that can be saved."""

    def restore(self, transform_state: Any, names: Names) -> Spec: ...

    def is_stateful(self, spec: Spec) -> bool:
        """Whether a transform such as ``center`` learnt anything."""


def resolved(value: Any) -> Any:
    """A saved object is restored only when it is needed."""
    return value.resolve() if getattr(value, "is_deferred", None) is True else value


class Patsy:
    name = "patsy"

    def terms(self, text: str) -> list[list[str]]:
        import patsy

        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
        return [[factor.code for factor in term.factors] for term in terms]

    def learn(self, text: str, frame: pd.DataFrame, names: Names) -> tuple[pd.DataFrame, Spec]:
        import patsy

        design = patsy.dmatrix(text, frame, patsy.EvalEnvironment([names]), return_type="dataframe")
        return design, design.design_info

    def apply(self, spec: Spec, frame: pd.DataFrame, names: Names) -> pd.DataFrame:
        import patsy

        # A design holds on to the names that it was made with, so it is made again with these.
        return patsy.dmatrix(
            self.restore(self.transform_state(spec), names), frame, return_type="dataframe"
        )

    def transform_state(self, spec: Spec) -> object:
        factors = {
            factor.code: {
                "type": info.type,
                "columns": info.num_columns,
                "categories": info.categories,
                "transforms": {key: vars(one) for key, one in info.state["transforms"].items()},
            }
            for factor, info in spec.factor_infos.items()
        }
        terms = [
            ([factor.code for factor in term.factors], [self._coding(part) for part in parts])
            for term, parts in spec.term_codings.items()
        ]
        return {"columns": spec.column_names, "factors": factors, "terms": terms}

    @staticmethod
    def _coding(part: Any) -> tuple[list[str], dict[str, object], int]:
        contrasts: dict[str, object] = {
            factor.code: (contrast.matrix, contrast.column_suffixes)
            for factor, contrast in part.contrast_matrices.items()
        }
        return [factor.code for factor in part.factors], contrasts, part.num_columns

    def restore(self, transform_state: Any, names: Names) -> Spec:
        import patsy

        factors, infos = {code: patsy.EvalFactor(code) for code in transform_state["factors"]}, {}
        for code, learnt in transform_state["factors"].items():
            state: dict[str, Any] = {}
            factors[code].memorize_passes_needed(state, patsy.EvalEnvironment([names]))
            for key, transform in state["transforms"].items():
                transform.__dict__ = {k: resolved(v) for k, v in learnt["transforms"][key].items()}
            levels = learnt["categories"] and [resolved(level) for level in learnt["categories"]]
            infos[factors[code]] = patsy.FactorInfo(
                factors[code], learnt["type"], state, learnt["columns"], levels
            )
        codings = OrderedDict()
        for codes, parts in transform_state["terms"]:
            codings[patsy.Term([factors[code] for code in codes])] = [
                patsy.SubtermInfo(
                    [factors[code] for code in used],
                    {factors[code]: patsy.ContrastMatrix(*one) for code, one in contrasts.items()},
                    width,
                )
                for used, contrasts, width in parts
            ]
        return patsy.DesignInfo(transform_state["columns"], infos, codings)

    def is_stateful(self, spec: Spec) -> bool:
        return any(info.state["transforms"] for info in spec.factor_infos.values())


class Formulaic:
    name = "formulaic"

    def terms(self, text: str) -> list[list[str]]:
        import formulaic

        return [
            [self._code(factor) for factor in term.factors if factor.eval_method.value != "literal"]
            for term in formulaic.Formula(text)
        ]

    @staticmethod
    def _code(factor: Any) -> str:
        if factor.eval_method.value == "lookup":
            return f"Q({factor.expr!r})"
        return re.sub("`(.+?)`", lambda quoted: f"Q({quoted[1]!r})", factor.expr)

    def learn(self, text: str, frame: pd.DataFrame, names: Names) -> tuple[pd.DataFrame, Spec]:
        import formulaic

        matrix = formulaic.model_matrix(text, frame, context=names)
        return pd.DataFrame(matrix.__wrapped__), matrix.model_spec

    def apply(self, spec: Spec, frame: pd.DataFrame, names: Names) -> pd.DataFrame:
        # formulaic would warn of an unseen category, and then code it as the first.
        for code, (_, state) in spec.encoder_state.items():
            if "categories" in state:
                factor = f"`{code}`" if code in frame.columns else f"{{{code}}}"
                design, fresh = self.learn(f"0 + {factor}", frame, names)
                found = next(iter(fresh.encoder_state.values()))[1].get("categories", [])
                if len(found) == design.shape[1]:
                    found = [x for x, used in zip(found, design.any(), strict=True) if used]
                if unseen := [level for level in found if level not in state["categories"]]:
                    raise ValueError(f"{code} has {unseen[0]!r}, a category that was not seen")
        return self.learn(spec, frame, names)[0]

    def transform_state(self, spec: Spec) -> object:
        return spec

    def restore(self, transform_state: Any, names: Names) -> Spec:
        return resolved(transform_state)

    def is_stateful(self, spec: Spec) -> bool:
        return any(spec.transform_state.values())


def engine_named(name: str | None) -> Engine:
    """That engine if it is installed; with no name, the one that statsmodels is set to."""
    options = getattr(statsmodels.formula, "options", None)
    name = name or getattr(options, "formula_engine", "patsy")
    return Formulaic() if name == "formulaic" and importlib.util.find_spec(name) else Patsy()


def term_columns(spec: Spec) -> dict[str, np.ndarray]:
    """The design's columns that belong to each term."""
    found = {}
    for term, span in spec.term_slices.items():
        label = term.name() if hasattr(term, "name") else str(term)
        found["Intercept" if label == "1" else label] = np.arange(span.start, span.stop)
    return found
