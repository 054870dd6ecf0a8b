"""A mean recursion run forward: simulated paths, and the exact law where steps compose."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.empirical import Empirical
from tsqs._distributions.lattice import Lattice
from tsqs._dynamics.links import Link
from tsqs._dynamics.mean_filter import Numbers
from tsqs._laws.mean_law import MeanLaw
from tsqs._numerics import Array
from tsqs._warnings import warn

# A mean past which a path has exploded: counts stop being whole, and squares overflow.
EXPLODED = {"count": 1e14, "positive": 1e140}
# A term this small beside the first changes no digit of a transform.
_NEGLIGIBLE = 1e-17


@dataclass
class Future:
    """Rows to come, with their `levels`. `carried` is the first one's, after these `entries`.

    No row's ``m`` passes its `ceilings`.
    """

    lags: tuple[int, ...]
    link: Link
    numbers: Numbers
    levels: Array
    carried: float
    entries: Array
    ceilings: Array | None = None

    def walk(self, value: Callable[[int, Array], Array]) -> Iterator[tuple[Array, Array]]:
        """Each row's ``m`` and ``value(row, m)``, which may be one number or one for each path."""
        terms = list(zip(self.lags, self.numbers.ar.tolist(), strict=True))
        entries = deque(self.entries.tolist(), maxlen=self.entries.size)
        carried, feedback, link = np.asarray(self.carried), self.numbers.feedback, self.link
        for row, level in enumerate(self.levels.tolist()):
            m = link.combine(level, carried)
            if self.ceilings is not None:
                m = np.minimum(m, self.ceilings[row])
            yield m, (found := value(row, m))
            entries.append(link.entry(found))
            carried = feedback * carried
            for lag, ar in terms:
                carried = carried + ar * entries[-lag]

    def path(self, share: float) -> Array:
        """The means if every value to come were this share of its own."""
        return np.array([m for m, _ in self.walk(lambda _, m: share * m)])

    def _simulate(self, law: MeanLaw, rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """``m`` and the value drawn, rows by paths."""
        draw, ceiling, ones = law.sampler(rng), EXPLODED[law.support], np.ones(law.forecast_paths)
        means, draws = np.empty((2, rows.size, ones.size))
        places = {row: place for place, row in enumerate(rows.tolist())}
        for row, (m, drawn) in enumerate(self.walk(lambda _, m: draw(np.fmin(m, ceiling) * ones))):
            if row in places:
                means[places[row]], draws[places[row]] = np.fmin(m, ceiling), drawn
        if exploded := np.mean(means.max(axis=0) == ceiling):
            warn(
                "explosive",
                f"The recursion is explosive: {100 * exploded:.3g}% of the simulated paths passed "
                f"{ceiling:g} and were held there. Use the forecast's quantiles, not its mean.",
            )
        return means, draws

    def simulated_law(self, law: MeanLaw, rows: Array, rng: np.random.Generator) -> Empirical:
        """Of some rows. Where the mean is exact, paths are drawn only if more is asked for."""
        paths = cache(partial(self._simulate, law, rows, rng))

        def given(place: int) -> Distribution:
            m = paths()[0][place]
            return law.at({"mu": m}, np.zeros((0, m.size))).distribution()

        mean = self.path(law.kept)[rows] if self.link.is_linear else paths()[0].mean(axis=1)
        return Empirical(lambda: paths()[1].T, law.kept * mean, given)

    def poisson_law(self, rows: Array, totals: bool) -> Lattice:
        """Of some rows, or their running totals, for Poisson counts under the identity link."""
        base, means = self.path(0.0), self.path(1.0)[rows]
        terms = list(zip(self.lags, self.numbers.ar, strict=True))

        def transform(u: Array, index: Array) -> Array:
            # Integrate the rows out, latest first. `weights` are those of ``c`` in the exponent.
            targets = rows[index]
            counted = targets - rows[0] if totals else np.zeros_like(targets)
            total = np.zeros(np.broadcast_shapes(u.shape, targets.shape), u.dtype)
            weights = deque([0 * total] * (self.entries.size + 1), maxlen=self.entries.size + 1)
            for back in range(targets.max() + 1):
                exponent = u * (back <= counted) + sum(ar * weights[-lag] for lag, ar in terms)
                change = np.where(back <= targets, np.expm1(exponent), 0)
                total += change * base[np.maximum(targets - back, 0)]
                weights.append(change + self.numbers.feedback * weights[-1])
                if back % 16 == 15 and not (np.abs(weights) > _NEGLIGIBLE * np.abs(u)).any():
                    break
            return total

        mean = np.cumsum(means) if totals else means
        t = 1e-5 / np.maximum(mean, 1)[None]
        spread = np.sqrt(-2 * transform(1j * t, np.arange(rows.size)).real / t**2)[0]
        return Lattice(transform, mean, spread)
