"""Starting values for a process of which only the transform and bounds are known.

They bring the conditional characteristic function closest to the data. That
distance is bounded and is least at the true law, whatever the process.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from tsqs._laws.base import Law
from tsqs._laws.guess import Guess
from tsqs._laws.parameters import Values
from tsqs._numerics import ALL, Array, quietly

# Trials are ranked on few rows, and the best refined on more.
_RANKING_ROWS, _ROWS = 300, 1200
_TRIALS = 256
_REFINED = 6
# Minima within this factor of the lowest distance are tied, given the sampling noise.
_NEARLY_AS_LOW = 1.002
# A floor on the standardised log density, below which inversion is unreliable.
_OUT_OF_REACH = -18.0


@quietly
def _height(law: Law, response: Array) -> float:
    return float(
        np.fmax(law.likelihood().log_density(response) + np.log(law.spread()), _OUT_OF_REACH).sum()
    )


def search_for_start(law: Law, guess: Guess, check: Callable[[Values, Array], None]) -> Values:
    """The start of least distance. `check` is called on the first values and pasts tried."""
    step = -(-guess.response.shape[-1] // _ROWS)
    response, past = guess.response[..., ::step], guess.past[..., ::step]
    columns = np.atleast_2d(response)
    scale, level = float(law.traits.size_of_data.mean()), float(np.median(np.abs(response)))
    # Low frequencies suit the series' level and find the location; high ones suit its changes.
    widest = np.maximum(
        np.quantile(np.abs(columns), 0.9, axis=1), 3 * law.traits.size_of_data[:, 0]
    )
    t = np.geomspace(0.7 / widest, 2 / law.traits.size_of_data[:, 0], 7)
    t = np.minimum(t, 2) if law.support == "count" else t
    directions = np.eye(len(columns))
    if law.dimension:
        directions = np.vstack([directions, directions + np.roll(directions, 1, axis=1)])
    points = (t[:, None] * directions).reshape(-1, len(columns))
    observed = np.exp(1j * points @ columns)
    u = 1j * (points.T[..., None] if law.dimension else points)
    free = [parameter for parameter in law.parameters if parameter.name not in guess.known]

    def values(x: Array, units: Array) -> Values:
        tried = {p.name: p.from_real(*pair) for p, *pair in zip(free, x, units, strict=True)}
        return {name: np.array(value)[()] for name, value in (guess.known | tried).items()}

    def misses(x: Array, units: Array, rows: slice = ALL) -> Array:
        fitted = np.exp(law.at(values(x, units), past[..., rows]).log_transform(u))
        return (
            np.where(np.abs(fitted) <= 1 + 1e-9, observed[:, rows] - fitted, 3).ravel().view(float)
        )

    # A parameter may be a pure number, or in any simple power of the data's units.
    choices = np.array([1, 1, 1, scale, scale, level or scale, 1 / scale, scale**2])
    cube = qmc.Sobol(2 * len(free), scramble=False).random(_TRIALS)[1:]
    trials = [(5 * (row[::2] - 0.5), choices[(row[1::2] * 8).astype(int)]) for row in cube]
    few = slice(None, None, -(-response.shape[-1] // _RANKING_ROWS))
    with np.errstate(all="ignore"):
        check(values(*trials[0]), past)
        ranked = sorted(trials, key=lambda trial: np.square(misses(trial[0], trial[1], few)).sum())
        fits = [
            (optimize.least_squares(misses, x, args=(units,), ftol=1e-5, max_nfev=30), units)
            for x, units in ranked[:_REFINED]
        ]
    fits.sort(key=lambda fit: fit[0].cost)
    bounded = [parameter.high - parameter.low < np.inf for parameter in free]
    starts: list[Values] = []
    for fit, units in fits:
        start = values(np.where(bounded, np.clip(fit.x, -5, 5), fit.x), units)
        is_new = not any(np.allclose([*start.values()], [*s.values()], 0.1) for s in starts)
        if is_new and fit.cost <= _NEARLY_AS_LOW * fits[0][0].cost:
            starts.append(start)
    if len(starts) == 1 or law.support != "real":
        return starts[0]
    # The distance is insensitive to the tails, so the likelihood breaks the tie.
    return max(starts, key=lambda start: _height(law.at(start, past), response))
