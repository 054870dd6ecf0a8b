"""What the models with a mean recursion share."""

from __future__ import annotations

from typing import Any

from tsqs._data.series import Series
from tsqs._dynamics.ingarch import MeanRecursion
from tsqs._dynamics.ingarch_links import Link
from tsqs._dynamics.varying_law import with_varying_law
from tsqs._laws.base import Law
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

    def _recursion(self, law: Law, link: Link, series: Series) -> Process:
        names = self._level_regressors(series)
        dynamics = MeanRecursion(law, self._lags, link, self.feedback, names, self._varying)
        return Process(with_varying_law(dynamics, law, self._varying), law)
