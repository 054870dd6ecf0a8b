"""The statsmodels interface of every model. It reads data, picks a process, and delegates."""

from __future__ import annotations

import copy
import importlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NoReturn, TypeVar

import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from tsqs._data.panel import Panel
from tsqs._data.series import Series
from tsqs._data.timeline import LONGEST_GAP
from tsqs._data.varying import design_of_columns, level_of, read_varying
from tsqs._dynamics.lagged import Lagged
from tsqs._dynamics.predictor import LOG, LinearPredictor
from tsqs._dynamics.varied import Regressors, varied_among
from tsqs._estimation import evaluation
from tsqs._estimation.bridge import bridged
from tsqs._estimation.setup import Setup
from tsqs._estimation.source import Source, history_of
from tsqs._findings.base import Findings
from tsqs._forecasting.horizon import horizon
from tsqs._forecasting.laws import Labelled
from tsqs._forecasting.prediction import predictive
from tsqs._forecasting.simulation import simulate
from tsqs._laws.lagged import LagLaw
from tsqs._laws.parameters import Parameter
from tsqs._models.reading import (
    check_one_column,
    check_support,
    formula_source,
    in_time,
    read_panel,
    with_seasons,
)
from tsqs._numerics import Array
from tsqs._options import naming_arguments, one_of, read_lags, refuse_other_names, true_or_false
from tsqs._process import Process
from tsqs._record import Record, fit_record
from tsqs._results.panel import PanelResults
from tsqs._results.results import TransformResults
from tsqs._results.wrapper import TransformResultsWrapper
from tsqs._saving import records
from tsqs._warnings import warn

Model = TypeVar("Model", bound="TransformModel")


@dataclass(frozen=True)
class ModelAdapter:
    """A model class, as the layers below see it."""

    kind: type[TransformModel]

    @property
    def title(self) -> str:
        return self.kind.__name__

    @property
    def saved_name(self) -> str:
        return next(kind.__name__ for kind in self.kind.__mro__ if _is_ours(kind))

    @property
    def subclass_name(self) -> list[str] | None:
        return None if _is_ours(self.kind) else [self.kind.__module__, self.kind.__qualname__]

    def subclass(self, module: str, name: str) -> ModelAdapter:
        """A user's subclass if it can be imported, and else this class."""
        with suppress(ImportError, AttributeError):
            kind = reduce(getattr, name.split("."), importlib.import_module(module))
            if isinstance(kind, type) and issubclass(kind, self.kind):
                return ModelAdapter(kind)
        return self

    @property
    def findings(self) -> Findings:
        return self.kind._findings

    def constant_terms(self, options: dict[str, Any]) -> str:
        return self.kind._constant_terms(options)

    def build(self, source: Source, options: dict[str, Any]) -> tuple[TransformModel, Setup]:
        model = self.kind(source, **options)
        return model, model._setup

    def present(self, model: GenericLikelihoodModel, record: Record) -> TransformResultsWrapper:
        kind = self.kind._results_class if record.setup.panel is None else PanelResults
        return TransformResultsWrapper(kind(model, record))


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("tsqs.")


def setup_of(model: TransformModel) -> Setup:
    return model._setup


class TransformModel(GenericLikelihoodModel):
    """A subclass states its support, its findings and `_process`."""

    _support = "real"
    _findings = Findings()
    _results_class = TransformResults

    def __init_subclass__(cls) -> None:
        if _is_ours(cls):
            records.MODEL_CLASSES[cls.__name__] = ModelAdapter(cls)
            cls.__init__ = naming_arguments(cls.__init__)  # type: ignore[method-assign]

    def __init__(
        self,
        endog: Any,
        exog: Any,
        order: Any,
        missing: str,
        trend: str,
        *,
        offset: Any = None,
        exposure: Any = None,
        seasons: tuple[Any, Any, Any] = (False, None, None),
        varying: Any = None,
        panel: tuple[Any, Any, Any] = (None, None, None),
        **options: Any,
    ) -> None:
        self._lags = read_lags(order)
        one_of(missing, "missing", ("drop", "bridge", "raise"))
        self._options = {"order": list(self._lags), "missing": missing, "trend": trend, **options}
        offsets = {"offset": offset, "exposure": exposure}
        source = read_panel(endog, exog, offsets, trend, *panel, self._support)
        self._has_neighbours = getattr(source.series, "weights", None) is not None
        self._check_series(source.series)
        source = with_seasons(source, *seasons)
        if columns := read_varying(varying, source.series):
            self._options["varying"] = columns
        self._varying = {
            name: Regressors(each, design_of_columns(source.series, each))
            for name, each in columns.items()
        }
        level = level_of(source.series, columns)
        source = replace(self._learn(replace(source, series=level)), series=source.series)
        process = self._process(level)
        self._check_varying(process)
        reach = LONGEST_GAP if process.dynamics.has_state else process.memory
        if isinstance(series := source.series, Panel):
            source = replace(
                source, series=series.reaching(max([1, *self._lags, *options.get("ma", ())]))
            )
        else:
            source = in_time(source, None if missing == "bridge" else reach)
        if missing == "raise" and not source.removed:
            source.series.refuse_missing(
                source.series.places >= 0 if isinstance(source.series, Panel) else None
            )
        if source.removed:
            process.law.resolution = source.removed["resolution"]
        if missing == "bridge":
            process = bridged(process, source)
        if true_or_false(options.get("enforce_stationarity", False), "enforce_stationarity"):
            process = Process(process.dynamics, process.law, process.units, stationary=True)
        if repeated := [name for name in process.names if process.names.count(name) > 1]:
            raise ValueError(f"two parameters would be named {repeated[0]!r}; rename that column")
        rows = process.usable_rows(history_of(source, process))
        self._setup = Setup(source, process, rows, self._options, *self._describe(process))
        self._attach_data()

    def _check_varying(self, process: Process) -> None:
        if unserved := [name for name in self._varying if name not in process.dynamics.varied]:
            raise ValueError(
                f"varying names {unserved}, which cannot vary in this {type(self).__name__}, whose "
                f"parameters are {process.names}. It serves the scale, the ar coefficients, "
                "dispersion and zero_prob; the formula or exog sets the level."
            )
        if self._varying and self._options["missing"] == "bridge":
            raise ValueError('missing="bridge" needs the same law at every step, so no varying')
        is_constrained = self._options.get("enforce_stationarity", False)
        if is_constrained and any(name.startswith("ar.") for name in self._varying):
            raise ValueError(
                "enforce_stationarity bounds the lag coefficients, but those that vary are judged "
                "over their cycle, and single rows may pass one"
            )

    def _learn(self, source: Source) -> Source:
        """With any constants that the model takes from the series."""
        return source

    def _process(self, series: Series) -> Process:
        raise NotImplementedError

    def _level_regressors(self, series: Series) -> list[str] | None:
        if series.regressors is not None and not series.regressor_names:
            name = type(self).__name__
            raise ValueError(f"{name} needs a level: keep the constant or give regressors")
        return None if series.regressors is None else series.regressor_names

    def _with_level(self, law: LagLaw, series: Series) -> Process:
        """The process of a law whose level any regressors and offset set."""
        varied = varied_among(self._may_vary(law), self._varying)
        is_set = series.regressors is not None or series.offset is not None
        if is_set and law.level_name in varied:
            raise ValueError(
                f"the regressors and offset set {law.level_name!r} already; to give it in varying, "
                'leave them out, as in "y ~ 1"'
            )
        level = LinearPredictor(law.parameters[0], self._level_regressors(series), LOG)
        # A level among the dynamics' parameters keeps its place at the head of the table.
        is_set = is_set or (bool(varied) and law.level_name not in varied)
        return Process(Lagged(law, [level] * is_set, varied), law)

    def _may_vary(self, law: LagLaw) -> list[Parameter]:
        served = [*law.ar_names, "dispersion", "zero_prob"]
        return [each for each in law.parameters if each.name in served]

    def _check_series(self, series: Series) -> None:
        check_one_column(series, type(self).__name__)
        check_support(series, self._support, type(self).__name__)

    def _detail(self, process: Process) -> tuple[str, str]:
        """One more line for the summary."""
        return "", ""

    def _describe(self, process: Process) -> tuple[str, tuple[str, str]]:
        order = len(self._lags) if process.memory == len(self._lags) else self.ar_lags
        return f"{type(self).__name__}({order})", self._detail(process)

    def _attach_data(self) -> None:
        """Set what statsmodels expects of a model."""
        setup, series = self._setup, self._setup.series
        endog: Labelled = setup.observed
        if series.index is not None and setup.law.dimension:
            endog = pd.DataFrame(endog, series.index, series.names, copy=False)
        elif series.index is not None:
            endog = pd.Series(endog, series.index, name=series.names[0], copy=False)
        super().__init__(endog, None)
        self.exog = self.data.exog = self.data.orig_exog = series.regressors
        self.data.xnames = list(setup.names)
        self.data.ynames = series.names if setup.law.dimension else series.names[0]
        level = ["const"] if setup.level.regressors is None else setup.level.regressor_names
        self.k_constant = self.data.k_constant = int(bool({"const", "Intercept"} & set(level)))
        self.nobs, self.nparams = setup.nobs, len(setup.names)
        self.k_extra = self.nparams - len(level)
        self.df_model, self.df_resid = self.nparams, self.nobs - self.nparams
        if setup.source.formula is not None:
            self.formula = self.data.formula = setup.source.formula.text
        if setup.source.removed:
            self.endog = self.exog = None
            self.data.endog = self.data.exog = self.data.orig_endog = self.data.orig_exog = None

    def initialize(self) -> None:
        """Do nothing: a model is complete once it is constructed."""

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        eval_env: Any = 0,
        **kwargs: Any,
    ) -> Model:
        """Create a model from a formula and a DataFrame.

        The right-hand side sets the level; the lags come from `order`.

        Parameters
        ----------
        formula : str
            Such as ``"cases ~ C(month) + temp"``.
        data : DataFrame
            Rows in time order. A row with a missing value leaves a gap.
        subset : array_like, optional
            Booleans or labels of the rows to use. The others leave gaps.
        drop_cols : list of str, optional
            Columns to drop from the design.
        eval_env : int or mapping, optional
            How many frames above the caller to look for other names, or the names.
        **kwargs
            The model's own options, such as `order`. `offset` and `exposure` may name a column.
        """
        refuse_other_names(cls, kwargs)
        source = formula_source(
            formula, data, subset, drop_cols, eval_env, kwargs, cls._constant_terms(kwargs)
        )
        return cls(source, **kwargs)

    @classmethod
    def _constant_terms(cls, options: dict[str, Any]) -> str:
        """AutoReg's `trend`, for a model with these options."""
        return options.get("trend", "c")

    @property
    def ar_lags(self) -> list[int]:
        """The lags in the model."""
        return list(self._lags)

    @naming_arguments
    def fit(
        self,
        start_params: Any = None,
        *,
        kernel: str | None = None,
        points: Any = "greedy",
        n_points: int | None = None,
        moments: int = 0,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = 200,
        tol: float = 1e-6,
        disp: bool = False,
    ) -> TransformResultsWrapper:
        """Solve the transform quasi-score equations.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Starting values, in order or by name. By default from the data.
        kernel : {"cf", "laplace", "mgf", "pgf", "moments"}, optional
            By default "cf" for real values, "laplace" for positive ones and
            "pgf" for counts.
        points : {"greedy", "uniform", "joint"} or array_like
            How to choose the points: one at a time, at the best even spacing or
            all together. Or the points themselves, in the data's units.
        n_points : int, optional
            How many points, or with "moments" how many powers. By default they
            are added until the information stops growing.
        moments : int
            Add this many powers of the response to the kernel.
        fixed : mapping, optional
            Values at which to hold parameters, by name.
        cov_type : {"nonrobust", "HC0", "HAC", "cluster"}
            The inverse martingale information, or a sandwich with the observed
            Jacobian, which stays valid when the law is wrong.
        cov_kwds : mapping, optional
            For "HAC", ``maxlags`` and ``use_correction``. For "cluster", in a panel, ``groups``:
            "series", the default, or "time".
        maxiter : int
            The most iterations of one solve.
        tol : float
            Stop when the next scoring step is under this many standard errors.
        disp : bool
            Print a line for each stage.

        Returns
        -------
        TransformResults
            The estimates, and all that follows from them.
        """
        model_class, choices = ModelAdapter(type(self)), {"kernel": kernel, "points": points}
        choices |= {"n_points": n_points, "moments": moments, "maxiter": maxiter, "tol": tol}
        record = fit_record(
            model_class, self._setup, start_params, fixed, cov_type, cov_kwds, disp, **choices
        )
        for note in record.fit.notes:
            warn(*note)
        return model_class.present(self, record)

    def simulate(
        self,
        params: Any,
        nsimulations: int,
        rng: Any = None,
        *,
        exog: Any = None,
        initial: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> Array:
        """Simulate the process.

        Parameters
        ----------
        params : array_like or mapping
            All the parameters, in order or by name.
        nsimulations : int
            The length of the series.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        exog : array_like, optional
            Regressors for each row. By default the model's own.
        initial : array_like, optional
            The values just before the series, oldest first. By default a
            stationary process starts from its stationary law.
        offset, exposure : array_like, optional
            For each row, if the model has them. By default its own.

        Returns
        -------
        ndarray
            The simulated series.
        """
        return simulate(
            self._setup, params, nsimulations, rng, exog, initial, offset=offset, exposure=exposure
        )

    def quasi_score(
        self, params: Any, points: Any, kernel: str | None = None, *, moments: int = 0
    ) -> Array:
        """The quasi-score ``G = sum(D' V^-1 h)``, with the sign of the score.

        Parameters
        ----------
        params : array_like or mapping
            All the parameters.
        points : array_like
            The points in the data's units; for "moments", the powers.
        kernel : str, optional
            As in `fit`.
        moments : int
            As in `fit`.

        Returns
        -------
        ndarray
            One equation a parameter.
        """
        return evaluation.score_and_information(self._setup, params, points, kernel, moments)[0]

    def martingale_information(
        self, params: Any, points: Any, kernel: str | None = None, *, moments: int = 0
    ) -> Array:
        """The martingale information ``I = sum(D' V^-1 D)``; arguments as in `quasi_score`."""
        return evaluation.score_and_information(self._setup, params, points, kernel, moments)[1]

    def score(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """The quasi-score, by default with the points that are best at `params`."""
        return self.quasi_score(params, points, kernel)

    def information(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """The martingale information, with points as in `score`."""
        return self.martingale_information(params, points, kernel)

    def score_obs(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """Each transition's term of `score`, one a row."""
        return evaluation.score_terms(self._setup, params, points, kernel)

    def hessian(self, params: Any, points: Any = None, kernel: str | None = None) -> Array:
        """The observed Jacobian of `score`, which need not be symmetric."""
        return evaluation.score_jacobian(self._setup, params, points, kernel)

    def loglikeobs(self, params: Any) -> Array:
        """The exact log density of each transition used; NaN where there is none."""
        return evaluation.log_densities(self._setup, params)

    def loglike(self, params: Any) -> float:
        """The exact log-likelihood given the first values; NaN where there is none."""
        return evaluation.log_likelihood(self._setup, params)

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def predict(
        self,
        params: Any,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        exog_oos: Any = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> Labelled:
        """Predictions at these parameters; see :meth:`TransformResults.predict`."""
        setup, params = self._setup, self._setup.read_params(params)
        rows = horizon(
            setup, start, end, dynamic, exog, exog_oos=exog_oos, offset=offset, exposure=exposure
        )
        laws = predictive(setup, params, rows)
        return (laws if setup.panel is None else laws.only(setup.panel.given)).point()

    def __reduce__(self) -> tuple[object, ...]:
        return records.load, (records.plain_model(ModelAdapter(type(self)), self._setup),)

    def __deepcopy__(self: Model, memo: dict[int, Any]) -> Model:
        # The class and the attributes of a user's subclass are no part of a record.
        twin = memo[id(self)] = copy.copy(self)
        plain = records.plain_model(ModelAdapter(type(self)), self._setup) | {"subclass": None}
        twin.__dict__ = vars(records.load(plain))
        extra = {name: value for name, value in vars(self).items() if name not in vars(twin)}
        twin.__dict__ |= copy.deepcopy(extra, memo)
        return twin

    def __copy__(self: Model) -> Model:
        twin = object.__new__(type(self))
        twin.__dict__ |= vars(self)
        return twin

    def expandparams(self, params: Any) -> NoReturn:
        """Not available; ``fit(fixed=...)`` holds parameters and keeps them in `params`."""
        raise NotImplementedError(
            "parameter vectors are always whole; use fit(fixed={name: value})"
        )

    reduceparams = expandparams

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> NoReturn:
        """Not available, because the Jacobian is not a weighted product of regressors."""
        raise NotImplementedError("the Jacobian does not factor by observation; use hessian()")
