"""The pandas wrapper of the results."""

from __future__ import annotations

import copy
from typing import Any, ClassVar

from statsmodels.base.model import LikelihoodResultsWrapper

from tsqs._forecasting.laws import Labelled
from tsqs._record import Record
from tsqs._results.results import TransformResults


class TransformResultsWrapper(LikelihoodResultsWrapper):
    """Labels the members that statsmodels needs as plain arrays inside the results."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(["params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"], "columns"),
        **dict.fromkeys(["normalized_cov_params", "covjac", "covjhj"], "cov"),
    }
    _results: TransformResults

    def __repr__(self) -> str:
        return repr(self._results)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Labelled:
        covariance = self._results.cov_params(r_matrix, column, scale, cov_p, other)
        whole = r_matrix is None and column is None
        return self._results.model.data.wrap_output(covariance, "cov") if whole else covariance

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> Labelled:
        limits = self._results.conf_int(alpha, method=method)
        return self._results.model.data.wrap_output(limits, "columns")

    def save(self, fname: Any, remove_data: bool = False) -> None:
        self._results.save(fname, remove_data)

    @classmethod
    def load(cls, fname: Any) -> LikelihoodResultsWrapper:
        return TransformResults.load(fname)

    def __reduce__(self) -> tuple[object, ...]:
        return self._results.__reduce__()

    def __copy__(self) -> TransformResultsWrapper:
        return self.__deepcopy__({})

    def __deepcopy__(self, memo: dict[int, Any]) -> TransformResultsWrapper:
        record, model = self._results._record, copy.deepcopy(self._results.model, memo)
        fit, statistics = copy.deepcopy((record.fit, record.statistics), memo)
        return record.model_class.present(
            model, Record(record.model_class, model._setup, fit, statistics)
        )

    for _method in (cov_params, conf_int, save):
        _method.__doc__ = getattr(TransformResults, _method.__name__).__doc__
    del _method
