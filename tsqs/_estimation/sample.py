"""The transitions of a series, and the chain rule from a law's inputs to the parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._laws.base import Law
from tsqs._laws.from_transform import point_scale
from tsqs._numerics import ALL, Array, Part, chunks
from tsqs._process import Process

# A row has high leverage at this many times the mean.
_HIGH_LEVERAGE = 10
# Rows spaced by the golden ratio do not fall in step with any seasonal period.
_GOLDEN = 0.6180339887498949


@dataclass
class Jacobian:
    """The chain rule from derivatives in a law's inputs to derivatives in the parameters.

    A `local` array holds the former, with inputs first and rows last. `slopes` pairs the index of
    each input that the dynamics set with its derivatives, rows by the dynamics' parameters.
    `shared` indexes the inputs that are parameters themselves.
    """

    slopes: list[tuple[int, Array]]
    shared: Array

    def each(self, local: Array) -> Array:
        """Each row's derivatives in the parameters, parameters by rows."""
        if not self.slopes:
            return local[self.shared]
        return np.vstack([sum(slope.T * local[i] for i, slope in self.slopes), local[self.shared]])

    def summed(self, local: Array) -> Array:
        shared = local.sum(axis=-1)[self.shared]
        if not self.slopes:
            return shared
        return np.concatenate([sum(local[i] @ slope for i, slope in self.slopes), shared])

    def information(self, local: Array) -> Array:
        """``sum(J' local J)``: from each row's information in the inputs to the total."""
        shared = local.sum(axis=-1).take(self.shared, 0).take(self.shared, 1)
        if not self.slopes:
            return shared
        count = self.slopes[0][1].shape[1]
        whole = np.zeros((count + len(shared),) * 2)
        whole[count:, count:] = shared
        for i, slope in self.slopes:
            whole[count:, :count] += local[i].take(self.shared, 0) @ slope
            pulled = reduce(np.add, (other.T * local[i, j] for j, other in self.slopes))
            whole[:count, :count] += pulled @ slope
        whole[:count, count:] = whole[count:, :count].T
        return whole


@dataclass
class Sample:
    """Transitions, on the last axis of every array.

    A merged sample holds each distinct past once: `past_of` then gives each
    response's past, in order, and `repeats` how often that transition occurs.
    """

    process: Process
    pasts: Pasts
    response: Array
    weights: Array
    past_of: Array | None = None
    repeats: Array | None = None
    _last_rates: tuple[bytes | None, Array] = field(
        default=(None, np.zeros(0)), init=False, repr=False
    )
    _likelihoods: dict[bytes, float] = field(default_factory=dict, init=False, repr=False)

    _subsamples: dict[int, Sample] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, process: Process, history: History, rows: Array) -> Sample:
        pasts = process.dynamics.pasts(history, rows)
        return cls(process, pasts, history.values[rows].T, np.ones(rows.size))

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
    def k_design(self) -> int:
        return self.process.k_design

    @cached_property
    def edges(self) -> Array:
        """In a merged sample, past ``i`` has the responses ``edges[i]:edges[i + 1]``."""
        assert self.past_of is not None
        return self.past_of.searchsorted(np.arange(self.size + 1))

    @cached_property
    def extremes(self) -> Array:
        """The largest absolute regressor of each coefficient."""
        blocks = (self.pasts.regressors(part) for part in chunks(self.size, self.k_design))
        largest = np.max([np.abs(block.T, order="C").max(axis=1) for block in blocks], 0)
        return np.resize(largest, self.k_design)

    def law(self, params: Array, part: Part = ALL) -> Law:
        return self.process.law_at(params, self.pasts, part)

    def has_density(self, params: Array) -> bool:
        return self.law(params, slice(1)).likelihood().exists()

    def jacobian(self, params: Array, law: Law, part: Part = ALL) -> Jacobian:
        process = self.process
        slopes = process.dynamics.slopes(params[: process.k_dynamics], law, self.pasts, part)
        return Jacobian([(process.place[name], s) for name, s in slopes.items()], process.shared)

    def starts(self, known: Array) -> list[Array]:
        """`known` with its NaNs filled, in one or more ways. The sample must not be merged."""
        if not np.isnan(known).any():
            return [known]
        dynamics, law = self.process.dynamics, self.process.split(known)[1]
        starts = dynamics.start_params(law, self.pasts, self.response, known)
        return [np.where(np.isnan(known), start, known) for start in starts]

    def take(self, index: Array, weights: Array | None = None) -> Sample:
        """The sample of the pasts at `index`. It has no responses if this one is merged."""
        response = self.response[..., index if self.past_of is None else slice(0)]
        weights = self.weights[index] if weights is None else weights
        return Sample(self.process, self.pasts.take(index), response, weights)

    def transitions(self, index: Array) -> Sample:
        """Some of the responses, each with its own past and weighted by its repeats."""
        if self.past_of is None or self.repeats is None:
            return self.take(index)
        pasts = self.take(self.past_of[index], self.repeats[index])
        return replace(pasts, response=self.response[index])

    def rates(self, params: Array) -> Array:
        """The rate function at each response, cached for the last `params`."""
        key, found = self._last_rates
        if key != params.tobytes():
            pasts = np.arange(self.size) if self.past_of is None else self.past_of
            laws = (
                (self.law(params, part if self.past_of is None else pasts[part]), part)
                for part in chunks(pasts.size, 4)
            )
            found = np.concatenate(
                [law.likelihood().rate_function(self.response[..., part]) for law, part in laws]
            )
            self._last_rates = params.tobytes(), found
        return found

    def log_likelihood(self, params: Array) -> float:
        law = self.law(params, ALL if self.past_of is None else self.past_of)
        each = law.likelihood().log_density(self.response)
        return float(each.sum() if self.repeats is None else each @ self.repeats)

    def penalty(self, params: Array) -> float:
        return self.process.dynamics.penalty(*self.process.split(params), self.pasts)

    def penalised_likelihood(self, params: Array) -> float:
        """The log-likelihood less the penalty, by which roots are ranked. Values are cached."""
        if (key := params.tobytes()) not in self._likelihoods:
            self._likelihoods[key] = self.log_likelihood(params) - self.penalty(params)
        return self._likelihoods[key]

    def deviations(self, params: Array) -> Array:
        """``(Y - mean) / spread`` for each response. For counts the spread is at least one."""
        law, past_of = self.law(params), ALL if self.past_of is None else self.past_of
        spread = point_scale(law)
        return (self.response - law.mean()[past_of]) / spread[past_of]

    def merged(self) -> Sample:
        """The same sample with equal pasts merged; unchanged unless it is of scalar counts."""
        law, lags = self.process.law, self.pasts.conditioning_values()
        if lags is None or law.support != "count" or law.dimension or self.past_of is not None:
            return self
        # Encode each transition as one integer, whose digits are its lags and then its response.
        columns = [*lags, self.response]
        lows = [column.min() for column in columns]
        widths = [int(column.max() - low) + 1 for column, low in zip(columns, lows, strict=True)]
        if (cells := math.prod(widths)) > 2**53:
            return self
        digits = columns[0] - lows[0]
        for column, low, width in zip(columns[1:], lows[1:], widths[1:], strict=True):
            digits *= width
            digits += column - low if low else column
        keys = digits.astype(np.int64)
        if cells < 4 * keys.size:
            repeats, example = np.bincount(keys), np.empty(cells, int)
            example[keys] = np.arange(keys.size)
            keys = repeats.nonzero()[0]
            example, repeats = example[keys], repeats[keys]
        else:
            keys, example, repeats = np.unique(keys, return_index=True, return_counts=True)
        pasts = keys // widths[-1]
        is_new = np.concatenate([[True], pasts[1:] != pasts[:-1]])
        past_of = np.cumsum(is_new) - 1
        return Sample(
            self.process,
            self.pasts.take(example[is_new]),
            self.response[example],
            np.bincount(past_of, repeats),
            past_of,
            repeats.astype(float),
        )

    @cached_property
    def _influential(self) -> Array:
        """The transitions of high leverage, highest first."""
        design = self.pasts.regressors()
        scales = self.size / np.maximum(np.einsum("ij,ij->j", design, design), 1e-300)
        blocks = (self.pasts.regressors(part) for part in chunks(self.size, self.k_design))
        leverage = np.concatenate([(block * block) @ scales for block in blocks])
        high = np.flatnonzero(leverage > _HIGH_LEVERAGE * self.k_design)
        return high[np.argsort(-leverage[high])]

    def subsample(self, size: int) -> Sample:
        """About `size` evenly spaced transitions, and those of most leverage.

        The choice looks only at the past and the regressors, so the equations
        on it stay unbiased.
        """
        if self.size <= 2 * size:
            return self
        if size not in self._subsamples:
            self._subsamples[size] = self._subsample(size)
        return self._subsamples[size]

    def _subsample(self, size: int) -> Sample:
        influential = self._influential[: size // 2] if self.k_design > 1 else np.zeros(0, int)
        spaced = (np.arange(size) * _GOLDEN % 1 * self.size).astype(int)
        index, pasts = self.pasts.subsample(spaced, influential)
        return Sample(self.process, pasts, self.response[..., index], self.weights[index])

    def representatives(self, params: Array, count: int) -> Sample:
        """About `count` weighted pasts, binned by spread, to approximate sums over all pasts."""
        if self.size <= count:
            return self
        pool = self if self.past_of is not None else self.subsample(8 * count + 2000)
        spread = pool.law(params).spread().reshape(-1, pool.size).sum(axis=0)
        # The lags break ties, since at a zero coefficient every past has the same spread.
        tiebreak = pool.pasts.lags.reshape(-1, pool.size).sum(axis=0)
        key = spread / spread.mean() + 1e-3 * tiebreak / (np.abs(tiebreak).mean() or 1)
        order = np.argsort(key.astype(np.float32), kind="stable")
        key, weights = key[order], pool.weights[order]
        # Bins are narrow where pasts are many and where they are extreme.
        position = np.cumsum(weights) / weights.sum() + (key - key[0]) / (key[-1] - key[0] or 1)
        bins = np.floor(position * (count / 2 - 0.013))
        starts = np.flatnonzero(np.concatenate([[True], bins[1:] != bins[:-1]]))
        ends = np.append(starts[1:], key.size)
        totals = np.add.reduceat(weights, starts)
        return pool.take(order[(starts + ends) // 2], totals * (self.nobs / totals.sum()))
