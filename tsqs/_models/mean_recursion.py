"""What the models with a mean recursion share."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._dynamics.links import Link
from tsqs._dynamics.mean_recursion import MeanRecursion
from tsqs._laws.mean_law import MeanLaw
from tsqs._models.base import TransformModel
from tsqs._options import true_or_false
from tsqs._process import Process


class MeanRecursionModel(TransformModel):
    """A subclass gives `_recursion` its law and link."""

    def __init__(
        self,
        endog: Any,
        exog: Any,
        order: Any,
        missing: str,
        trend: str,
        feedback: Any,
        **options: Any,
    ) -> None:
        self.feedback = true_or_false(feedback, "feedback")
        super().__init__(endog, exog, order, missing, trend, feedback=self.feedback, **options)

    def _recursion(self, law: MeanLaw, link: Link, series: Series) -> Process:
        names = None if series.regressors is None else series.regressor_names
        if names is not None and not names:
            name = type(self).__name__
            raise ValueError(f"{name} needs a level: keep the constant or give regressors")
        return Process(MeanRecursion(law, self._lags, link, self.feedback, names), law)
