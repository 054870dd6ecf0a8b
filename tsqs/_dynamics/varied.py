"""Parameters that follow regressors of their own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tsqs._data.varying import coefficient_names
from tsqs._dynamics.history import History, forward_filled
from tsqs._dynamics.predictor import LinearPredictor, Link
from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array

# Averages use this many of the last rows, enough for several cycles of a season.
_TYPICAL_ROWS = 1500
# A start keeps this far from an end of the domain, where its link would be infinite.
_INSIDE = 0.03


@dataclass(frozen=True)
class Regressors:
    """The regressors of one varying parameter: their names, and their values along the series."""

    columns: list[str]
    design: Array


class Varied:
    """``link(target_j) = z_j'c``, whose coefficients take the target's place.

    By default the link follows from the target's domain.
    """

    def __init__(self, target: Parameter, regressors: Regressors, link: Link | None = None) -> None:
        self.target, self.name, self.columns = target, target.name, regressors.columns
        names = coefficient_names(self.name, self.columns)
        self.predictor = LinearPredictor(target, names, link)
        self.parameters = [Parameter(name, has_relative_step=True) for name in names]
        design = regressors.design
        self.sample = design[~np.isnan(design.sum(axis=1))][-_TYPICAL_ROWS:]

    def design(self, history: History) -> Array:
        design = history.designs[self.name]
        return forward_filled(design, np.isnan(design.sum(axis=1)))

    def value(self, params: Array, design: Array) -> Array:
        return self.predictor.value(params, design)

    def slopes(self, params: Array, design: Array) -> Array:
        """The derivatives of the target, rows by coefficients."""
        return self.predictor.slopes(params, design)

    @property
    def mean_row(self) -> Array:
        return self.sample.sum(axis=0)[None] / max(len(self.sample), 1)

    def typical(self, params: Array) -> Array:
        """The target at the regressors' means."""
        return self.value(params, self.mean_row)[0]

    def constant(self, value: float) -> Array:
        """The coefficients that come nearest to giving every row this value."""
        rows, unknown = len(self.sample), np.full(len(self.parameters), np.nan)
        return self.predictor.nearest(np.full(rows, value), unknown, self.sample, np.zeros(rows))

    def start(self, value: float) -> Array:
        target = self.target
        span = target.high - target.low
        margin = _INSIDE * (span if span < np.inf else target.closed[0])
        return self.constant(np.clip(value, target.low + margin, target.high - margin))


def varied_among(
    parameters: Iterable[Parameter], varying: Mapping[str, Regressors], link: Link | None = None
) -> dict[str, Varied]:
    return {p.name: Varied(p, varying[p.name], link) for p in parameters if p.name in varying}


def expanded(
    parameters: Iterable[Parameter], varied: Mapping[str, Varied]
) -> tuple[list[Parameter], dict[str, slice]]:
    """`parameters` with each varying one replaced by its coefficients; and each one's slice."""
    found: list[Parameter] = []
    places = {}
    for each in parameters:
        own = varied[each.name].parameters if each.name in varied else [each]
        places[each.name] = slice(len(found), len(found) + len(own))
        found += own
    return found, places


def plain_known(plain: Sequence[str], names: Sequence[str], known: Array) -> Array:
    """What is `known` of the parameters that the process without `varying` has too."""
    given = dict(zip(names, known, strict=True))
    return np.array([given.get(name, np.nan) for name in plain])


def varied_start(
    start: Mapping[str, float], names: Sequence[str], varied: Mapping[str, Varied]
) -> Array:
    """A start for `names` in which each varying parameter is constant at its value in `start`."""
    found = dict(start)
    for name, each in varied.items():
        if name in start:
            found |= zip((p.name for p in each.parameters), each.start(start[name]), strict=True)
    return np.array([found[name] for name in names])


def _growth(lags: tuple[int, ...], table: Array) -> float:
    """The factor by which a recursion grows a step, if each row has its own coefficients."""
    recent, total = [1.0] * max(lags), 0.0
    for row in table.tolist():
        recent = [*recent[1:], sum(ar * recent[-lag] for lag, ar in zip(lags, row, strict=True))]
        size = max(map(abs, recent)) or 1e-300
        recent, total = [each / size for each in recent], total + np.log(size)
    return float(np.exp(total / len(table)))


def steady_coefficients(
    lags: tuple[int, ...],
    params: Mapping[str, Array],
    varied: Mapping[str, Varied],
    feedback: float = 0.0,
) -> Array:
    """Constant lag coefficients under which the mean grows as it does over the sample's cycles.

    `params` has each lag's one value, or its coefficients, by name. A varying coefficient may
    exceed one in some rows of a stationary process. At order 1 the result is its geometric mean.
    """
    if not varied.keys() & params.keys():
        return np.array([np.ravel(value)[0] for value in params.values()])
    columns = [
        varied[k].value(v, varied[k].sample) if k in varied else v for k, v in params.items()
    ]
    rows = min(len(column) for name, column in zip(params, columns, strict=True) if name in varied)
    table = np.column_stack(np.broadcast_arrays(*(np.ravel(column)[-rows:] for column in columns)))
    first = feedback * (np.array(lags) == 1)
    table, means = table + first, table.mean(axis=0) + first
    if not np.isfinite(table).all():
        return means - first
    ratio = _growth(lags, table) / _growth(lags, np.broadcast_to(means, table.shape))
    return means * min(ratio, 1e6) ** np.array(lags) - first
