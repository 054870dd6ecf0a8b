"""The law of a value given the last one present, however far back that is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._laws.base import Law, PointLimits, pairwise_interactions
from tsqs._laws.gaps import Cells, Crossing, Gaps
from tsqs._laws.likelihood import Likelihood, lattice_scores
from tsqs._laws.parameters import BoundedSum, Parameter, Values
from tsqs._numerics import Array, Part

# The step of complex-step differentiation, which is exact to rounding.
_TINY_STEP = 1e-30
# At this point, divided by the mean, the interaction is the variance times u**2.
_NEAR_ORIGIN = 1e-9
# The most points for a multimodal law. Further ones would add mostly rounding error.
_POINTS_AMONG_MODES = 10


class BridgedLaw(Law):
    """A sum of the terms that a `crossing` gives. Its parameters are all those of a process."""

    gaps: Gaps

    def __init__(
        self,
        crossing: Crossing[Any],
        parameters: Sequence[Parameter],
        constraints: Sequence[BoundedSum],
    ) -> None:
        self.crossing, self.parameters, self.constraints = crossing, parameters, constraints
        law: Law = crossing.law
        self.support, self.kernels, self.resolution = law.support, law.kernels, law.resolution
        self.dimension, self.traits = law.dimension, law.traits

    def at(self, values: Values, past: Array | None = None) -> BridgedLaw:
        bound = super().at(values, past)
        for cached in ("_bound", "slopes"):
            bound.__dict__.pop(cached, None)
        return bound

    def across(self, gaps: Gaps) -> BridgedLaw:
        bound = self.at({}, gaps.before)
        bound.gaps = gaps
        return bound

    def take(self, rows: Part) -> BridgedLaw:
        return self.across(self.gaps.take(rows))

    def vector(self) -> Array:
        return np.array([self.values[name] for name in self.inputs])

    def _versions(self, changes: Array) -> Values:
        """The parameters plus each column of `changes`, in the form that `Crossing.terms` takes."""
        return dict(zip(self.inputs, (self.vector()[:, None] + changes)[..., None], strict=True))

    @cached_property
    def _bound(self) -> tuple[Law, Cells | None]:
        numbers, past, cells = self.crossing.terms(self._versions(np.zeros(1)), self.gaps)
        values = {name: v[0, 0] if v.size == 1 else v[0] for name, v in numbers.items()}
        return self.crossing.law.at(values, past), cells

    @property
    def terms(self) -> Law:
        """The law of each term."""
        return self._bound[0]

    @property
    def cells(self) -> Cells | None:
        return self._bound[1]

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of the terms' inputs: inputs by parameters by terms."""
        count, names = len(self.parameters), self.terms.inputs
        versions = self._versions(1j * _TINY_STEP * np.eye(count))
        numbers = self.crossing.terms(versions, self.gaps).numbers
        slopes = np.empty((len(names), count, self.terms.size))
        for slope, name in zip(slopes, names, strict=True):
            slope[:] = numbers[name].imag
        return slopes / _TINY_STEP

    def by_term(self, u: Array) -> Array:
        return u if self.cells is None or u.shape[-1] == 1 else u[..., self.cells.gap]

    def by_row(self, each: Array | float, reduce: np.ufunc = np.add) -> Array:
        if self.cells is None:
            return np.asarray(each)
        each = np.broadcast_to(each, (*np.shape(each)[:-1], self.terms.size))
        return reduce.reduceat(each, self.cells.first, axis=-1)

    def log_transform(self, u: Array) -> Array:
        return self.by_row(self.terms.log_transform(self.by_term(u)))

    def gradient(self, u: Array) -> Sequence[Array]:
        own = self.terms.gradient(self.by_term(u))
        stacked = np.empty((len(own), u.shape[-2], self.terms.size), u.dtype)
        for place, row in zip(stacked, own, strict=True):
            place[:] = row
        return list(self.by_row(np.einsum("ikt,ipt->pkt", stacked, self.slopes)))

    def interaction(self, u: Array, v: Array) -> Array:
        return self.by_row(
            self.crossing.unshifted(self.terms).interaction(self.by_term(u), self.by_term(v))
        )

    def mean(self) -> Array:
        return self.by_row(self.terms.mean())

    def spread(self) -> Array:
        if self.cells is None:
            return self.terms.spread()
        # A gamma term can have a negative shape, so take the variance from the whole sum.
        u = -_NEAR_ORIGIN / np.maximum(self.mean(), self.support == "count")[None]
        return np.sqrt(self.interaction(u, u) / u**2)[0]

    def domain(self) -> tuple[Array | float, Array | float]:
        low, high = self.terms.domain()
        return self.by_row(low, np.maximum), self.by_row(high, np.minimum)

    def distribution(self) -> Distribution:
        if self.cells is None:
            return self.terms.distribution()

        def transform(u: Array, index: Array) -> Array:
            return self.take(index).log_transform(u)

        return self.crossing.summed(self.terms, transform, self.mean(), self.spread())

    def likelihood(self) -> BridgedLikelihood:
        return BridgedLikelihood(self)

    def point_limits(self, nobs: int) -> PointLimits:
        limits = self.terms.point_limits(nobs)
        has_valleys = self.crossing.has_deep_valleys(self.terms)
        return replace(limits, most=_POINTS_AMONG_MODES) if has_valleys else limits


@pairwise_interactions.register
def _(law: BridgedLaw, points: Array, first: Array, second: Array) -> Array:
    terms = law.crossing.unshifted(law.terms)
    return law.by_row(pairwise_interactions(terms, law.by_term(points), first, second))


class BridgedLikelihood(Likelihood[BridgedLaw]):
    """Where each row is a single term, that term's own likelihood serves."""

    def log_density(self, response: Array) -> Array:
        if self.law.cells is None:
            return self.law.terms.likelihood().log_density(response)
        return super().log_density(response)

    def rate_function(self, response: Array) -> Array:
        if self.law.cells is None:
            return self.law.terms.likelihood().rate_function(response)
        return super().rate_function(response)

    def scores(self, response: Array) -> Array:
        law = self.law
        if law.cells is None:
            return np.einsum("it,ipt->pt", law.terms.likelihood().scores(response), law.slopes)
        if isinstance(sums := law.distribution(), Lattice):
            return lattice_scores(law, sums, response)[1:]
        return super().scores(response)

    def fisher_information(self, wanted: Array) -> Array | None:
        law = self.law
        if law.cells is not None:
            return super().fisher_information(wanted)
        slopes = law.slopes[: len(law.terms.parameters)]
        if law.slopes[len(slopes) :].any():
            return None
        moved = np.asarray(slopes[:, wanted].any(axis=(1, 2)))
        if (local := law.terms.likelihood().fisher_information(moved)) is None:
            return None
        return np.einsum("ipt,iqt->pqt", slopes, np.einsum("ijt,jqt->iqt", local, slopes))
