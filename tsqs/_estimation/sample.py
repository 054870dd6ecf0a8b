"""The transitions of a series, and the chain rule from levels to coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tsqs._numerics import Array, chunks
from tsqs._processes.base import Process, State


@dataclass
class Sample:
    """Transitions, on the last axis of every array but the design.

    A merged sample holds each distinct past once: `state_of` then gives each
    response's past, in order, and `repeats` how often that transition occurs.
    """

    process: Process
    response: Array
    lags: Array
    weights: Array
    design: Array | None = None
    rows: Array | None = None
    state_of: Array | None = None
    repeats: Array | None = None

    @property
    def size(self) -> int:
        return self.weights.size

    @cached_property
    def nobs(self) -> int:
        return round(self.weights.sum())

    @cached_property
    def mean_response(self) -> float:
        return float(self.response.sum() / self.response.size)

    @property
    def k_level(self) -> int:
        """How many leading parameters set the level."""
        return 1 if self.design is None else self.design.shape[1]

    @cached_property
    def edges(self) -> Array:
        """Of a merged sample, where each state's responses begin, and the last ones end."""
        assert self.state_of is not None
        return self.state_of.searchsorted(np.arange(self.size + 1))

    @cached_property
    def extremes(self) -> Array:
        """The largest absolute value of each regressor."""
        parts = chunks(self.size, self.k_level)
        return np.max([np.abs(self.regressors(part).T, order="C").max(axis=1) for part in parts], 0)

    def regressors(self, part: Any = slice(None), lag: int = 0) -> Array:
        assert self.design is not None
        if self.rows is None:
            return self.design[part]
        return self.design[self.rows[part] - lag]

    def state(self, params: Array, part: Any = slice(None)) -> State:
        lags = self.lags[..., part]
        if self.design is None:
            return State(list(params), lags)
        coefficients = params[: self.k_level]
        level = self._level(coefficients, part, 0)
        if self.process.rescales_lags and self.process.lags:
            before = np.array([self._level(coefficients, part, lag) for lag in self.process.lags])
            lags = lags * (level / before)
        return State([level, *params[self.k_level :]], lags)

    def _level(self, coefficients: Array, part: Any, lag: int) -> Array:
        linear = self.regressors(part, lag) @ coefficients
        return np.exp(linear) if self.process.link == "log" else linear

    def channels(self, state: State, part: Any) -> list[tuple[int, Array]]:
        """Each gradient row that the coefficients move, with its derivative in them."""
        if self.design is None:
            return []
        now = self.regressors(part)
        level = now * state.theta[0][:, None] if self.process.link == "log" else now
        lags = self.process.lags if self.process.rescales_lags else ()
        first = len(self.process.parameters)
        return [(0, level)] + [
            (first + i, now - self.regressors(part, lag)) for i, lag in enumerate(lags)
        ]

    def chain(self, local: Array, channels: list[tuple[int, Array]]) -> Array:
        """Turn gradient rows by states into parameters by states."""
        count = len(self.process.parameters)
        if not channels:
            return local[:count]
        return np.vstack([sum(slope.T * local[row] for row, slope in channels), local[1:count]])

    def chain_sum(self, local: Array, channels: list[tuple[int, Array]]) -> Array:
        """`chain`, summed over states."""
        own = local[: len(self.process.parameters)].sum(axis=-1)
        if not channels:
            return own
        return np.concatenate([sum(local[row] @ slope for row, slope in channels), own[1:]])

    def chain_information(self, local: Array, channels: list[tuple[int, Array]]) -> Array:
        """Sum each state's information, already weighted, over the parameters."""
        count = len(self.process.parameters)
        own = local[:count, :count].sum(axis=-1)
        if not channels:
            return own
        level = sum((a.T * local[i, j]) @ b for i, a in channels for j, b in channels)
        cross = sum(local[i, 1:count] @ a for i, a in channels)
        assert isinstance(cross, np.ndarray)
        return np.vstack([np.hstack([level, cross.T]), np.hstack([cross, own[1:, 1:]])])

    def take(self, index: Array, weights: Array | None = None) -> Sample:
        """Some of the states. Of a merged sample only the pasts are kept."""
        return Sample(
            self.process,
            self.response[..., index if self.state_of is None else slice(0)],
            self.lags[..., index],
            self.weights[index] if weights is None else weights,
            self.design,
            None if self.design is None else index if self.rows is None else self.rows[index],
        )

    def transitions(self, index: Array) -> Sample:
        """Some of the responses, each with its own past and weighted by its repeats."""
        if self.state_of is None or self.repeats is None:
            return self.take(index)
        states = self.take(self.state_of[index], self.repeats[index])
        return replace(states, response=self.response[index])

    def without(self, index: Array) -> Sample:
        """All the responses but these."""
        if self.repeats is None:
            return self.take(np.delete(np.arange(self.size), index))
        return replace(
            self, repeats=np.where(np.isin(np.arange(self.repeats.size), index), 0, self.repeats)
        )

    def deviations(self, params: Array) -> Array:
        """Each response less its conditional mean, in spreads; for counts, at least units."""
        state, process = self.state(params), self.process
        state_of = slice(None) if self.state_of is None else self.state_of
        spread = np.maximum(process.spread(state), process.support == "count")
        return (self.response - process.mean(state)[state_of]) / spread[state_of]

    def merged(self) -> Sample:
        """The same transitions with equal pasts merged, where counts make that pay."""
        if self.process.support != "count" or self.process.dimension or self.design is not None:
            return self
        if self.state_of is not None:
            return self
        columns = np.concatenate([self.lags, self.response[None]]).astype(np.int64)
        low = columns.min(axis=1)
        widths = tuple((columns.max(axis=1) - low + 1).tolist())
        cells = math.prod(widths)
        if cells > 2**62 or len(widths) > 30:
            return self
        keys = np.ravel_multi_index(tuple(columns - low[:, None]), widths)
        if cells < 4 * keys.size:
            repeats = np.bincount(keys)
            keys, repeats = repeats.nonzero()[0], repeats[repeats > 0]
        else:
            keys, repeats = np.unique(keys, return_counts=True)
        distinct = (np.array(np.unravel_index(keys, widths)) + low[:, None]).astype(float)
        pasts = keys // widths[-1]
        is_new = np.concatenate([[True], pasts[1:] != pasts[:-1]])
        state_of = np.cumsum(is_new) - 1
        return replace(
            self,
            response=distinct[-1],
            lags=distinct[:-1, is_new],
            weights=np.bincount(state_of, repeats),
            state_of=state_of,
            repeats=repeats.astype(float),
        )

    @cached_property
    def _influential(self) -> Array:
        """The transitions of high leverage, highest first."""
        parts = chunks(self.size, self.k_level)
        leverage = np.concatenate([np.einsum("ij,ij->i", *[self.regressors(p)] * 2) for p in parts])
        high = np.flatnonzero(leverage > 10 * self.k_level)
        return high[np.argsort(-leverage[high])]

    def thinned(self, size: int) -> Sample:
        """About `size` evenly spaced transitions, and those of most leverage.

        The choice looks only at the past and the regressors, so the equations
        on it stay unbiased.
        """
        if self.size <= 2 * size:
            return self
        # Golden-ratio spacing falls in step with no season.
        chosen = (np.arange(size) * 0.6180339887498949 % 1 * self.size).astype(int)
        if self.design is not None and self.k_level > 1:
            chosen = np.concatenate([chosen, self._influential[: size // 2]])
        return self.take(np.unique(chosen))

    def representatives(self, params: Array, count: int) -> Sample:
        """A few weighted states that stand for all of them."""
        if self.size <= count:
            return self
        pool = self if self.state_of is not None else self.thinned(8 * count + 2000)
        spread = pool.process.spread(pool.state(params)).reshape(-1, pool.size).sum(axis=0)
        # Ties in the spread, as at a zero coefficient, must not hide the lags.
        tiebreak = pool.lags.reshape(-1, pool.size).sum(axis=0)
        key = spread / spread.mean() + 1e-3 * tiebreak / (np.abs(tiebreak).mean() or 1)
        order = np.argsort(key.astype(np.float32), kind="stable")
        key, weights = key[order], pool.weights[order]
        # Bins are narrow where states are many and where they are extreme.
        position = np.cumsum(weights) / weights.sum() + (key - key[0]) / (key[-1] - key[0] or 1)
        bins = np.floor(position * (count / 2 - 0.013))
        starts = np.flatnonzero(np.concatenate([[True], bins[1:] != bins[:-1]]))
        ends = np.append(starts[1:], key.size)
        totals = np.add.reduceat(weights, starts)
        return pool.take(order[(starts + ends) // 2], totals * (self.nobs / totals.sum()))
