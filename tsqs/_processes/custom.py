"""A process that the user defines by its log transform alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tsqs._laws.base import Law
from tsqs._laws.fourier import FourierLaw
from tsqs._laws.lattice import LatticeLaw
from tsqs._numerics import Array
from tsqs._processes.base import Parameter, Process, State
from tsqs._processes.custom_checks import check_transform, existing_kernels
from tsqs._processes.custom_start import search_for_start

LogTransform = Callable[[Array, Array, dict[str, Any]], Any]


def _unwrapped(difference: Array) -> Array:
    """Remove the turns that a complex logarithm adds at its cut."""
    if not np.iscomplexobj(difference):
        return difference
    return difference - 2j * np.pi * np.rint(difference.imag / (2 * np.pi))


class CustomProcess(Process):
    """Derivatives, moments, domain and law all come from evaluating one function."""

    noise = 2e-16
    closed_interaction = False
    own_start = True
    forecast_paths = 2000
    first_reach = 1.5

    def __init__(
        self,
        function: LogTransform,
        parameters: list[Parameter],
        lags: tuple[int, ...],
        support: str,
        scale: Array,
        resolution: float,
    ) -> None:
        """`scale` is the data's, one number a component for vector observations."""
        self.function, self.parameters = function, parameters
        self.lags, self.support = lags, support
        self.dimension = scale.size if scale.ndim else 0
        self.scale, self.resolution = scale.reshape(-1, 1), resolution
        self.kernels = ("cf",)
        self.examined = False

    def examine(self, state: State) -> None:
        """Check the function at sound parameters, and find which kernels exist."""
        with np.errstate(all="ignore"):
            check_transform(self, state)
            self.kernels = existing_kernels(self, state)
        self.examined = True

    def log_transform(self, u: Array, state: State) -> Array:
        # A formula may be 0/0 at the origin, where every transform is zero.
        return np.where(u.any(axis=0) if self.dimension else u != 0, self.call(u, state), 0)

    def call(self, u: Array, state: State) -> Array:
        """The user's function, checked; NaN where real `u` is outside its domain."""
        points = u.shape[1:] if self.dimension else u.shape
        shape = np.broadcast_shapes(points, (1, state.size))
        full = np.broadcast_to(u, (*u.shape[: bool(self.dimension)], *shape)).astype(complex)
        named = {p.name: value for p, value in zip(self.parameters, state.theta, strict=True)}
        returned = self.function(full, state.lags[..., None, :].copy(), named)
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

    def marginal(self, u: Array, state: State, component: Any) -> Array:
        """The log transform of one component, which may differ from state to state."""
        if not self.dimension:
            return self.log_transform(u, state)
        return self.log_transform(
            (np.arange(self.dimension)[:, None, None] == component) * u, state
        )

    def gradient(self, u: Array, state: State) -> Sequence[Array]:
        rows, centre = [], self.log_transform(u, state)
        for i, (parameter, value) in enumerate(zip(self.parameters, state.theta, strict=True)):
            below, above = value - parameter.low, parameter.high - value
            size = np.minimum(below, above)
            if parameter.high - parameter.low < np.inf:
                size = np.maximum(size, 0.02 * (parameter.high - parameter.low))
            elif np.ndim(size) == 0 and size == np.inf:
                size = max(abs(value), 0.1 * min(self.scale.min(), 1))

            def change(step: Any, i: int = i, value: Any = value) -> Array:
                theta = [*state.theta[:i], value + step, *state.theta[i + 1 :]]
                return self.log_transform(u, State(theta, state.lags)) - centre

            h = 1e-4 * size
            if np.all(h < np.minimum(below, above) / 2):
                ahead, behind = change(h), change(-h)
                bend = _unwrapped(ahead + behind)
                # If a cut was crossed, it was on the side that jumped.
                smaller = np.where(np.abs(ahead) < np.abs(behind), ahead, -behind)
                rows.append((smaller - np.where(smaller == ahead, bend, -bend) / 2) / h)
            else:
                h = h if np.all(below < above) else -h
                rows.append((4 * _unwrapped(change(h)) - _unwrapped(change(2 * h))) / (2 * h))
        return rows

    def _by_component(self, find: Callable[[int], Array]) -> Array:
        with np.errstate(all="ignore"):
            found = np.array([find(i) for i in range(self.dimension or 1)])
        return found if self.dimension else found[0]

    def spread(self, state: State) -> Array:
        # Without moments, the scale is read further from the origin.
        depth = 1e-4 if "moments" in self.kernels else 0.1

        def find(i: int) -> Array:
            t = np.full((1, state.size), np.sqrt(2 * depth) / self.scale[i])
            for _ in range(40):
                reached = np.maximum(-self.marginal(1j * t, state, i).real, 1e-4 * depth)
                t = t * np.sqrt(depth / reached)
                if not (np.abs(np.log(reached / depth)) > 0.05).any():
                    break
            return np.maximum(np.sqrt(2 * depth) / t[0], 1e-9 * self.scale[i])

        return self._by_component(find)

    def _slope(self, state: State, t: Array) -> Array:
        t = np.broadcast_to(t, (self.dimension or 1, state.size))
        return self._by_component(lambda i: self.marginal(1j * t[i][None], state, i)[0].imag / t[i])

    def mean(self, state: State) -> Array:
        mean = self._slope(state, 1e-12 / self.scale)
        if "moments" in self.kernels:
            return mean
        # A mean exists if the characteristic function is smooth at the origin.
        t = 1e-3 / self.spread(state).reshape(-1, state.size)
        depths = [
            self._by_component(lambda i, k=k: self.marginal(1j * k * t[i][None], state, i)[0].real)  # type: ignore[misc]
            for k in (1, 2)
        ]
        return np.where(
            depths[1] < 2.01 * depths[0], self._slope(state, 1e-60 / self.scale), np.nan
        )

    def _limit(self, state: State, sign: int, component: Any = 0) -> Array:
        """The first rung, on one side, at which the real transform fails."""
        spread = self.spread(state)
        spread = spread[component, np.arange(state.size)] if self.dimension else spread
        ladder = sign * 0.01 * 1.3 ** np.arange(40)[:, None] / spread
        with np.errstate(all="ignore"):
            chord = self.marginal(ladder, state, component) / np.abs(ladder)
            # By convexity the chord from the origin never falls.
            sound = np.diff(chord, axis=0) > -1e-9 * np.abs(chord[1:])
        return sign * np.where(sound, np.inf, np.abs(ladder[1:])).min(axis=0)

    def domain(self, state: State) -> tuple[Any, Any]:
        low = -np.inf if self.support != "real" else self._limit(state, -1) / 1.7
        return low, self._limit(state, 1) / 1.7 if "mgf" in self.kernels else 0.0

    def reach(self, state: State, nobs: int) -> float:
        limit = super().reach(state, nobs)
        if self.support == "count" or self.dimension:
            return limit
        spread = float(np.median(self.spread(state)))
        if "laplace" not in self.kernels or self.support == "real":
            return min(limit, 30 / spread)
        # Beside an atom the information grows without bound, on ever fewer observations.
        u = -2 * 1.3 ** np.arange(30)[:, None] / spread
        own = self.interaction(u, u, state)
        bend = 4 * (own - self.interaction(1.5 * u, 0.5 * u, state))
        events = nobs * np.mean(bend * np.exp(-own), axis=1)
        at_atom = np.mean(bend, axis=1) < 0.25
        failed = (at_atom & ((events < 24) | (-u[:, 0] * spread > 30))) | ~np.isfinite(events)
        return min(limit, float(-u[np.argmax(failed), 0]) if failed.any() else np.inf)

    def most_points(self, state: State) -> int:
        if self.support != "positive" or self.dimension or "laplace" not in self.kernels:
            return super().most_points(state)
        # Beside an atom, many points combine into a kernel far narrower than any of them.
        u = np.array([[-1e3], [-1e4]]) / float(np.median(self.spread(state)))
        at_atom = np.median(np.abs(np.diff(self.interaction(u, u, state), axis=0))) < 0.02
        return len(self.parameters) + 2 if at_atom else super().most_points(state)

    def start_from_data(self, response: Array, lags: Array, known: Array) -> Array:
        return search_for_start(self, response, lags, known)

    def law(self, state: State) -> Law:
        component, own = np.divmod(np.arange((self.dimension or 1) * state.size), state.size)
        is_count = self.support == "count"
        limit = self._limit(state.take(own), 1, component) if is_count else None

        def transform(u: Array, index: Array) -> Array:
            values = self.marginal(u, state.take(own[index]), component[index])
            if limit is None or np.iscomplexobj(u):
                return values
            return np.where(u < limit[index] / 1.3, values, np.nan)

        mean, spread = self.mean(state), self.spread(state)
        middle = mean if "moments" in self.kernels else self._slope(state, 0.5 / spread)
        if is_count:
            return LatticeLaw(transform, middle.ravel(), spread.ravel(), monotone=False)
        positive = self.support == "positive" and "laplace" in self.kernels
        law = FourierLaw(transform, mean.ravel(), middle.ravel(), spread.ravel(), positive)
        law.has_variance = "moments" in self.kernels
        return law

    def log_density(self, state: State, response: Array) -> Array:
        return (
            np.full(state.size, np.nan) if self.dimension else super().log_density(state, response)
        )

    def fisher_information(self, state: State, wanted: Array) -> Array | None:
        if self.support != "count" or self.dimension or "moments" not in self.kernels:
            return None
        law = self.law(state)
        assert isinstance(law, LatticeLaw)
        return law.fisher_information(lambda u, index: self.gradient(u, state.take(index)))

    def draw(self, state: State, rng: np.random.Generator) -> Array:
        if self.dimension:
            raise NotImplementedError(
                "vector observations cannot be simulated from a transform alone, so simulate, "
                "bootstrap and forecasts past one step need a scalar series"
            )
        law = self.law(state)
        assert isinstance(law, LatticeLaw | FourierLaw)
        return law.draw(rng)

    def refusal(self, kernel: str) -> str:
        if kernel == "pgf":
            return 'it needs support="count"'
        return "log_transform is not finite and convex for real u on the side that it needs"
