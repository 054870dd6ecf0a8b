"""Many simulated futures of a real series at once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.scales import ScaleRule
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array

# A row's location, scale and value, on each path or shared by all.
Step = tuple[Array | float, Array | float, Array | float]


@dataclass
class Future:
    """`values` are NaN where unknown, and `additions` are what the known past adds to each row.

    They start at the row `begin`. `ar` and `ma` map lags to coefficients, and
    `scale` is that of the first unknown row.
    """

    begin: int
    values: Array
    additions: Array
    ar: dict[int, float]
    ma: dict[int, float]
    rule: ScaleRule
    scale: float

    def _steps(self, errors_at: Callable[[Array], tuple[Array, Array]]) -> Iterator[Step]:
        """`errors_at` takes the scales, and gives the errors and what they add to the next."""
        values: deque[Array | float] = deque(maxlen=max(self.ar, default=0))
        depth, scale = max(self.ma, default=0), np.array(self.scale)
        errors: deque[Array | float] = deque([0.0] * depth, maxlen=depth)
        for value, location in zip(self.values.tolist(), self.additions.tolist(), strict=True):
            error, following = np.array(0.0), scale
            if np.isnan(value):
                location += sum(slope * values[-lag] for lag, slope in self.ar.items())
                location += sum(slope * errors[-lag] for lag, slope in self.ma.items())
                error, reaction = errors_at(scale)
                value, following = (
                    location + error,
                    self.rule.omega + reaction + self.rule.garch * scale,
                )
            yield location, scale, value
            values.append(value)
            errors.append(error)
            scale = following

    def _means(self, law: LocationScaleLaw) -> Array:
        mean, gain = law.standard().mean()[0], self.rule.persistence(law) - self.rule.garch
        return np.array([value for *_, value in self._steps(lambda s: (mean * s, gain * s))])

    def simulated(self, law: LocationScaleLaw, rows: Array, rng: np.random.Generator) -> Empirical:
        """The means are exact, and the paths are drawn only if more is wanted."""
        rows, seed, count = rows - self.begin, rng.integers(2**63), law.forecast_paths

        def steps() -> Iterator[Step]:
            stream, standard = np.random.default_rng(seed), law.standard(count)

            def errors_at(scale: Array) -> tuple[Array, Array]:
                errors = scale * standard.draw(stream)
                return errors, self.rule.reaction(errors)

            wanted = set(rows.tolist())
            return (step for row, step in enumerate(self._steps(errors_at)) if row in wanted)

        def draws() -> Array:
            found = np.empty((rows.size, count))
            with np.errstate(all="ignore"):
                for row, (*_, value) in zip(found, steps(), strict=True):
                    row[:] = value
            if not np.isfinite(found).all():
                raise ValueError("the simulated paths overflowed: these parameters are explosive")
            return found.T

        one_step = cache(lambda: [(location, scale) for location, scale, _ in steps()])

        def given(column: int) -> Distribution:
            location, scale = np.broadcast_arrays(*map(np.atleast_1d, one_step()[column]))
            return law.at(
                {"location": location, "scale": scale}, np.zeros((0, scale.size))
            ).distribution()

        paths = Empirical(draws, self._means(law)[rows], given)
        paths.has_variance = bool(np.isfinite(law.standard().distribution().variance()[0]))
        return paths
