"""Dynamics of order 1 that reach back to the last value present."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Draws, Empirical
from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._laws.base import Law
from tsqs._laws.bridged import BridgedLaw
from tsqs._laws.gaps import Gaps
from tsqs._laws.lagged import lagged_values, last_known
from tsqs._laws.parameters import Values
from tsqs._numerics import ALL, Array, Part, is_singular, weighted_fit

# A start is made from the shortest gaps: at least this many, and this many a parameter.
_FEWEST_FOR_A_START, _FOR_EACH_PARAMETER = 50, 15


def _gaps(pasts: Pasts, part: Part = ALL) -> Gaps:
    lags = pasts.lags[..., part]
    steps = lags[1].reshape(-1, lags.shape[-1])[0].astype(int)
    return Gaps(lags[:1], steps, pasts.rows[part], pasts.design, pasts.history.offset)


class GapPasts(Pasts):
    """A row's `lags` are the last value present, and then how many rows back that is."""

    def regressors(self, part: Part = ALL, lag: int = 0) -> Array:
        """The regressors' mean over each gap, since those of unobserved rows matter too."""
        assert self.design is not None
        gaps = _gaps(self, part)
        gap, back, first = gaps.cells(gaps.steps)
        return np.add.reduceat(self.design[gaps.ends[gap] - back], first) / gaps.steps[:, None]


class Bridging(Dynamics[BridgedLaw]):
    """Gives the law its gaps. Forecasts and the rest use the one-step `step` and `step_law`."""

    lags = (1,)

    def __init__(self, step: Dynamics[Any], step_law: Law, has_design: bool) -> None:
        self.step, self.step_law, self._has_design = step, step_law, has_design

    def _split(self, values: Values) -> tuple[Array, Law]:
        params = np.array([values[parameter.name] for parameter in self.step.parameters])
        shared = [p.name for p in self.step_law.parameters if p.name not in self.step.sets]
        return params, self.step_law.at({name: values[name] for name in shared})

    def predictable(self, history: History) -> Array:
        """A present value needs an earlier one, and the regressors since then."""
        present, found = np.flatnonzero(~history.unknown), self.step.predictable(history)
        lacking = np.cumsum(history.lacks_regressors)
        found[present[1:]] |= lacking[present[1:]] == lacking[present[:-1]]
        return found

    def pasts(self, history: History, rows: Array) -> Pasts:
        origins = last_known(history.values, rows - 1)
        before = lagged_values(history.values, origins, (0,))
        lags = np.concatenate([before, np.broadcast_to(rows - origins, before.shape)])
        return GapPasts(
            history, rows, lags, np.array(history.regressors) if self._has_design else None
        )

    def bind(self, params: Array, law: BridgedLaw, pasts: Pasts, part: Part) -> BridgedLaw:
        return law.across(_gaps(pasts, part))

    def _shortest(self, pasts: Pasts, count: int) -> Array:
        """The rows after the shortest gaps; all rows if the design of those alone is singular."""
        steps = _gaps(pasts).steps
        wanted = min(max(_FEWEST_FOR_A_START, _FOR_EACH_PARAMETER * count), steps.size)
        rows = np.flatnonzero(steps <= np.sort(steps)[wanted - 1])
        if not self._has_design:
            return rows
        design = pasts.regressors(rows)
        return np.arange(steps.size) if is_singular(design.T @ design) else rows

    def _closed_up(
        self, law: BridgedLaw, pasts: Pasts, response: Array, known: Array
    ) -> tuple[Law, Pasts, Array, Array]:
        """What `step` needs for a start, as if each of these transitions took one step."""
        values = np.stack([pasts.lags[0].T, response.T], axis=1).reshape(-1, *response.shape[:-1])
        regressors = np.repeat(pasts.regressors(), 2, axis=0) if self._has_design else None
        offset = None if pasts.history.offset is None else np.repeat(pasts.offset(), 2)
        pairs = self.step.pasts(History(values, regressors, offset), np.arange(1, len(values), 2))
        step_law = self._split(dict(zip(law.inputs, known, strict=True)))[1]
        return step_law, pairs, response, known

    def start_params(
        self, law: BridgedLaw, pasts: Pasts, response: Array, known: Array
    ) -> list[Array]:
        rows, crossing = self._shortest(pasts, known.size), law.crossing
        pasts, response = pasts.take(rows), response[..., rows]
        steps = _gaps(pasts).steps
        if steps.max() == 1:
            return self.step.start_params(*self._closed_up(law, pasts, response, known))
        # Known one-step values do not hold over several steps, so they are ignored here.
        closed_up = self.step.start_params(*self._closed_up(law, pasts, response, known * np.nan))[
            0
        ]
        start = dict(zip(law.inputs, closed_up, strict=True))
        sets = {
            name: np.array([start.pop(c) for c in each])
            for name, each in crossing.regressed.items()
        }
        start = crossing.one_step(start | dict.fromkeys(sets, np.array(1.0)), steps)
        for name, coefficients in sets.items():
            design, ones = pasts.regressors(), np.ones(steps.size)
            changed = crossing.rescaled(
                coefficients, float(start.pop(name)), weighted_fit(design, ones, ones)
            )
            start |= dict(zip(crossing.regressed[name], changed, strict=True))
        return [np.array([start[name] for name in law.inputs])]

    def simulate(
        self,
        params: Array,
        law: BridgedLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Array:
        """The rows inside the gaps are drawn too, and then hidden again."""
        span = np.arange(last_known(history.values, rows[:1] - 1)[0] + 1, rows[-1] + 1)
        every = np.union1d(rows, span[history.unknown[span]])
        drawn = history.values.copy()
        drawn[rows] = self.step.simulate(*self._split(law.values), history, every, rng)[rows]
        return drawn

    def ahead(
        self,
        params: Array,
        law: BridgedLaw,
        history: History,
        rows: Array,
        draws: Draws,
        cumulative: bool,
    ) -> Distribution:
        return self.step.ahead(*self._split(law.values), history, rows, draws, cumulative)

    def paths(
        self, params: Array, law: BridgedLaw, history: History, rows: Array, draws: Draws
    ) -> Empirical:
        return self.step.paths(*self._split(law.values), history, rows, draws)

    def warm_up(
        self, params: Array, law: BridgedLaw, first: History, data: Array
    ) -> tuple[int, Array]:
        return self.step.warm_up(*self._split(law.values), first, data)

    def final_state(
        self, params: Array, law: BridgedLaw, history: History
    ) -> tuple[int, Array | None]:
        return self.step.final_state(*self._split(law.values), history)

    def mean_coefficients(self, params: Array, law: BridgedLaw) -> Array | None:
        return self.step.mean_coefficients(*self._split(law.values))

    def derived(self, params: Array, law: BridgedLaw, typical: History) -> dict[str, Array]:
        return self.step.derived(*self._split(law.values), typical)

    def unidentified(self, params: Array, law: BridgedLaw) -> list[str]:
        return self.step.unidentified(*self._split(law.values))
