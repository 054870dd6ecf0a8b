"""Time series fitted by transform quasi-score, as statsmodels models."""

from tsqs import datasets
from tsqs._auto.automatic import auto
from tsqs._auto.ensemble import Ensemble
from tsqs._forecasting.forecast import Forecast
from tsqs._many.backtests import backtest_many
from tsqs._many.fits import fit_many
from tsqs._many.forecasts import forecast_many
from tsqs._many.selection import select_order
from tsqs._models.compartments import Compartments
from tsqs._models.custom import TransformAR
from tsqs._models.ear import EAR
from tsqs._models.ets import ETS
from tsqs._models.gamma import GammaAR
from tsqs._models.inar import INAR
from tsqs._models.ingarch import INGARCH
from tsqs._models.levy import LevyAR
from tsqs._models.markov import AggregateMarkov
from tsqs._models.stable import StableAR
from tsqs._models.tweedie import TweedieAR
from tsqs._results.accuracy import evaluate
from tsqs._results.results import TransformResults
from tsqs._saving.records import load
from tsqs._warnings import BoundaryWarning, ConvergenceWarning, SupportWarning

__version__ = "0.1.0"
__all__ = [
    "EAR",
    "ETS",
    "INAR",
    "INGARCH",
    "AggregateMarkov",
    "BoundaryWarning",
    "Compartments",
    "ConvergenceWarning",
    "Ensemble",
    "Forecast",
    "GammaAR",
    "LevyAR",
    "StableAR",
    "SupportWarning",
    "TransformAR",
    "TransformResults",
    "TweedieAR",
    "auto",
    "backtest_many",
    "datasets",
    "evaluate",
    "fit_many",
    "forecast_many",
    "load",
    "select_order",
]
