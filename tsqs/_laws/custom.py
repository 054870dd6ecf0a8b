"""A law that the user defines by its log transform alone."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tsqs._distributions.inversion.lattice import Lattice
from tsqs._distributions.inversion.vector_draws import draw_counts, log_probabilities
from tsqs._laws import from_transform
from tsqs._laws.base import PointLimits, Traits
from tsqs._laws.custom_checks import check_origin, check_transform, existing_kernels
from tsqs._laws.custom_start import search_for_start
from tsqs._laws.guess import Guess
from tsqs._laws.lagged import LagLaw, unknown_rows
from tsqs._laws.likelihood import Likelihood, with_scores
from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array

LogTransform = Callable[[Array, Array, dict[str, Any]], Any]
# The largest point, in reciprocal spreads. A narrower kernel rests on too few observations.
_REACH = 30
# Beside an atom, the fewest observations that a kernel must be expected to see.
_EVENTS = 24
_EXAMINED_ROWS = 20


class CustomLaw(LagLaw):
    """Everything comes from evaluating one function."""

    def __init__(
        self,
        function: LogTransform,
        parameters: list[Parameter],
        lags: tuple[int, ...],
        support: str,
        size_of_data: Array,
        resolution: float,
    ) -> None:
        self.function, self.parameters = function, parameters
        self.lags, self.support, self.resolution = lags, support, resolution
        reason = "log_transform is not finite and convex for real u on the side that it needs"
        self.traits = Traits(2e-16, size_of_data[:, None], is_costly=True, lacks_mgf=reason)
        self.dimension = size_of_data.size if size_of_data.size > 1 else 0
        # Empty until examined, and shared by all batches of this law.
        self._kernels: list[str] = []

    @property
    def kernels(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self._kernels) or ("cf",)

    @property
    def is_examined(self) -> bool:
        return bool(self._kernels)

    def examine(self, path: Array) -> None:
        """Check the function, and find which kernels exist."""
        level = self.values[self.level_name]
        rows = np.flatnonzero(~unknown_rows(path) & ~np.isnan(level))[:_EXAMINED_ROWS]
        past = np.moveaxis(path[rows], 0, -1)[None].repeat(len(self.lags), axis=0)
        few = self.take(rows).at({}, past)
        with np.errstate(all="ignore"):
            few._check_origin({}, past)
            check_transform(few)
            self._kernels += existing_kernels(few)

    def _check_origin(self, values: Values, past: Array) -> None:
        law, shape = self.at(values, past), (self.dimension, 2, 1) if self.dimension else (2, 1)
        check_origin(law, law._call(np.zeros(shape, complex)))

    def log_transform(self, u: Array) -> Array:
        # A formula may be 0/0 at the origin, where every transform is zero.
        return np.where(u.any(axis=0) if self.dimension else u != 0, self._call(u), 0)

    def _call(self, u: Array) -> Array:
        """The user's function, checked; NaN where real `u` is outside its domain."""
        points = u.shape[1:] if self.dimension else u.shape
        shape = np.broadcast_shapes(points, (1, self.size))
        full = np.broadcast_to(u, (*u.shape[: bool(self.dimension)], *shape)).astype(complex)
        named = {name: self.values[name] for name in self.inputs}
        returned = self.function(full, self.past[..., None, :].copy(), named)
        values = np.asarray(returned)
        if values.shape != shape or values.dtype.kind not in "fc":
            found = f"shape {values.shape}" if values.dtype.kind in "fc" else repr(returned)[:40]
            raise ValueError(
                f"log_transform must return one number for each point, shape {shape}, "
                f"but returned {found}"
            )
        if np.iscomplexobj(u):
            return values.astype(complex, copy=False)
        return np.where(np.abs(values.imag) < 1e-8 * (1 + np.abs(values.real)), values.real, np.nan)

    def point_limits(self, nobs: int) -> PointLimits:
        limits = replace(super().point_limits(nobs), many_roots=True)
        if self.support == "count" or self.dimension:
            return limits
        spread = float(np.median(self.spread()))
        if "laplace" not in self.kernels or self.support == "real":
            return replace(limits, largest=min(limits.largest, _REACH / spread))
        # Beside an atom the information grows without bound, on ever fewer observations.
        u = -2 * 1.3 ** np.arange(30)[:, None] / spread
        own = self.interaction(u, u)
        bend = 4 * (own - self.interaction(1.5 * u, 0.5 * u))
        events = nobs * np.mean(bend * np.exp(-own), axis=1)
        too_narrow = (events < _EVENTS) | (-u[:, 0] * spread > _REACH)
        failed = ((np.mean(bend, axis=1) < 0.25) & too_narrow) | ~np.isfinite(events)
        if failed.any():
            limits.largest = min(limits.largest, float(-u[np.argmax(failed), 0]))
        # Near an atom, many points combine into a far narrower kernel, so limit their number.
        u = np.array([[-1e3], [-1e4]]) / spread
        if np.median(np.abs(np.diff(self.interaction(u, u), axis=0))) < 0.02:
            limits.most = len(self.parameters) + 2
        return limits

    def draw(self, rng: np.random.Generator) -> Array:
        if not self.dimension:
            return super().draw(rng)
        if self.support != "count":
            raise NotImplementedError(
                "a vector can be drawn from its transform only if it holds counts, so simulate, "
                'bootstrap and forecasts past one step need a scalar series or support="count"'
            )
        # Simulated paths often share a past, and so a law.
        numbers = [self.past.reshape(-1, self.size), *filter(np.ndim, self.values.values())]
        _, rows, law_of = np.unique(np.vstack(numbers), True, True, axis=1)
        distinct = self.take(rows)
        marginals = distinct.distribution()
        assert isinstance(marginals, Lattice)

        def transform(u: Array, laws: Array) -> Array:
            return distinct.take(laws).log_transform(u)

        return draw_counts(transform, marginals, self.dimension, law_of.ravel(), rng)

    def mean_coefficients(self) -> None:
        return None

    def likelihood(self) -> CustomLikelihood:
        return CustomLikelihood(self)

    def start_params(self, guess: Guess) -> list[Values]:
        start = search_for_start(self, guess, self._check_origin)
        if guess.design is not None:
            shape = guess.level(guess.response)
            start[self.level_name] = start[self.level_name] * shape / np.exp(np.log(shape).mean())
        return [start]

    def burn_in(self) -> int:
        return 100 * max(self.lags, default=0)

    def typical_value(self, path: Array) -> Array:
        return path[~unknown_rows(path)][0]


class CustomLikelihood(Likelihood[CustomLaw]):
    def exists(self) -> bool:
        """False for a vector, whose likelihood costs too much to use during a fit."""
        return not self.law.dimension and super().exists()

    def log_density(self, response: Array) -> Array:
        law = self.law
        if law.dimension and law.support == "count":
            marginals = law.distribution()
            assert isinstance(marginals, Lattice)
            with suppress(NotImplementedError):
                return log_probabilities(
                    lambda u, rows: law.take(rows).log_transform(u), marginals, response
                )
        return super().log_density(response)

    def scores(self, response: Array) -> Array:
        """The scores by saddle-point inversion, which stays accurate in the far tails."""
        if isinstance(distribution := from_transform.inverse(self.law), Lattice):
            return super().scores(response)
        return with_scores(self.law, distribution).scores(response)
