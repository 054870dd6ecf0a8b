"""``missing="bridge"``: from a process to the same process seen across gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._data.values import row_name
from tsqs._dynamics.arma import ARMA
from tsqs._dynamics.bridge import Bridging
from tsqs._dynamics.history import History
from tsqs._dynamics.lagged import Lagged
from tsqs._estimation.source import Source, history_of
from tsqs._laws import crossings
from tsqs._laws.bridged import BridgedLaw
from tsqs._laws.counts import CountLaw, Poisson
from tsqs._laws.ear import EARLaw
from tsqs._laws.flows import FlowLaw
from tsqs._laws.gamma import GammaLaw
from tsqs._laws.gaps import Crossing
from tsqs._laws.stable import StableLaw
from tsqs._laws.thinning import ThinningLaw
from tsqs._numerics import Array
from tsqs._process import Process


def _kind_of_crossing(process: Process) -> type[Crossing[Any]] | None:
    law, dynamics = process.law, process.dynamics
    if dynamics.varied or "neighbours.L1" in process.names:
        return None
    if isinstance(dynamics, ARMA) and not dynamics.has_state and type(law) is StableLaw:
        return crossings.StableCrossing
    if not isinstance(dynamics, Lagged):
        return None
    if isinstance(law, ThinningLaw):
        if not isinstance(law.arrivals, CountLaw):
            return None
        is_poisson = type(law.arrivals) is Poisson
        return crossings.PoissonCrossing if is_poisson else crossings.ThinningCrossing
    if isinstance(law, GammaLaw):
        return crossings.GammaCrossing
    if isinstance(law, EARLaw):
        return crossings.ExponentialCrossing
    return crossings.FlowCrossing if isinstance(law, FlowLaw) else None


def refusal(process: Process) -> str:
    """What ``missing="bridge"`` needs and this process lacks; empty if it can be bridged."""
    if _kind_of_crossing(process) is None:
        return (
            "a law whose steps compose exactly, as those of StableAR without ma or volatility, "
            "GammaAR, INAR, EAR, AggregateMarkov and Compartments do"
        )
    if not process.dynamics.lags:
        return "a lag: at order 0 a gap costs no other row"
    if process.dynamics.lags != (1,):
        return (
            f"order 1: with the lags {list(process.dynamics.lags)}, the law after a gap depends "
            "on values that were not seen"
        )
    return ""


def rows_without_regressors(process: Process, history: History) -> Array:
    """The rows, between the first value and the last, that lack regressors a bridge needs."""
    present = np.flatnonzero(~history.unknown)
    if present.size < 2:
        return present[:0]
    is_rescaled = isinstance(process.dynamics, Lagged) and process.dynamics.rescales_lags
    first = present[0] + (not is_rescaled)
    lacks = history.lacks_regressors & (True if history.keys is None else history.keys[:, 1] >= 0)
    return first + np.flatnonzero(lacks[first : present[-1] + 1])


def bridged(process: Process, source: Source) -> Process:
    """The process whose law at each row is conditional on the last observed value."""
    kind, series = _kind_of_crossing(process), source.series
    if (reason := refusal(process)) or kind is None:
        raise ValueError(f'missing="bridge" needs {reason}. Use missing="drop".')
    if (lacking := rows_without_regressors(process, history_of(source, process))).size:
        where = row_name(series.index, lacking[0])
        raise ValueError(
            'missing="bridge" needs the regressors and any offset inside the gaps too, since they '
            f"shape the law across them, but they are missing at {where}. "
            'Give every row its regressors, with NaN for a missing value, or use missing="drop".'
        )
    regressed: dict[str, list[str]] = {}
    if series.regressors is not None:
        width, levels = series.regressors.shape[1], kind.level_names(process.law)
        regressed = {name: process.names[i * width :][:width] for i, name in enumerate(levels)}
    # The law reads the lag itself, so only the regressors are left in the design.
    in_design = {name for names in regressed.values() for name in names}
    parameters = [replace(p, is_coefficient=p.name in in_design) for p in process.parameters]
    law = BridgedLaw(kind(process.law, regressed), parameters, process.constraints)
    return Process(Bridging(process.dynamics, process.law, bool(regressed)), law, process.units)


def unbridged(process: Process) -> Process:
    """The process of single steps, which has the same parameters."""
    dynamics = process.dynamics
    if not isinstance(dynamics, Bridging):
        return process
    return Process(dynamics.step, dynamics.step_law, process.units)
