"""What to try next, when a fit leaves clustered or skewed residuals.

The cosine of a standardised residual falls with its size, and the sine tells its side.
Less their means, which the transform gives, both are bounded and unpredictable under any law.
"""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.garch import GARCH
from tsqs._laws.from_transform import point_scale
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array, quietly
from tsqs._record import Record, remembered

_LATEST_ROWS = 5000
# A residual's size is predicted from this many before it.
_WINDOW = 10
# A hint needs a z statistic of this size, and a correlation that is worth modelling.
_CLEAR, _WORTHWHILE = 3.0, 0.06

_ON_LOGS = 'transform="log", whose spread grows with the level'
_BY_MODEL = {
    "INAR": "INGARCH, whose variance grows with the square of its mean",
    "GammaAR": f"StableAR or LevyAR with {_ON_LOGS}",
    "EAR": f"GammaAR, or LevyAR with {_ON_LOGS}",
}


def _evidence(terms: Array) -> float:
    """The sign of the terms' mean, if it is clearly not zero; else zero."""
    z = terms.sum() / np.sqrt(terms @ terms)
    return float(np.sign(z)) if abs(z) > max(_CLEAR, _WORTHWHILE * np.sqrt(terms.size)) else 0.0


def _patterns(record: Record) -> tuple[bool, float, bool]:
    """Whether sizes cluster, the side of any skew, and whether sizes grow with the level."""
    sample, part = record.setup.plain_problem.sample, slice(-_LATEST_ROWS, None)
    record.setup.examine(record.fit.params)
    law, response = sample.law(record.fit.params, part), sample.response[part]
    t, centre = 1 / point_scale(law), law.values.get("location", law.mean())
    expected = np.exp(law.log_transform(1j * t[None])[0] - 1j * t * centre)
    waves = np.exp(1j * t * (response - centre)) - expected
    sizes, sides = waves.real.mean() - waves.real, -waves.imag
    if law.has_moments:
        linear = t * (response - centre)
        sides += linear * expected.real
    recent = np.convolve(sizes, np.ones(_WINDOW))[: sizes.size - 1]
    grows = np.ptp(centre) > 0 and _evidence(sizes * np.sign(centre - np.median(centre))) > 0
    return _evidence(sizes[1:] * recent) > 0, _evidence(sides), bool(grows)


def _for_real_values(record: Record) -> list[str]:
    setup, fit, (clustered, side, grows) = record.setup, record.fit, _patterns(record)
    hints = []
    if clustered and not isinstance(setup.process.dynamics, GARCH):
        hints.append('Large residuals cluster in time; try volatility="gjr" or "garch".')
    # The law takes up a skew, so its parameter tells of one too.
    place = np.flatnonzero(setup.process.mask(["beta", "skew"]))[-1]
    leans_right = side > 0 or fit.params[place] > _CLEAR * fit.errors[place]
    if not setup.options["transform"] and np.nanmin(setup.observed) > 0 and (leans_right or grows):
        pattern = "grow with the level" if grows else "are skewed to the right"
        hints.append(f'The residuals {pattern} and the series is positive; try transform="log".')
    elif side and not setup.law.has_moments:
        hints.append("The residuals are skewed in a way that the law is not; try LevyAR.")
    return hints


@remembered
@quietly
def residual_hints(record: Record) -> list[str]:
    setup = record.setup
    if setup.source.removed or not record.fit.converged or setup.nobs <= _WINDOW:
        return []
    if isinstance(setup.law, LocationScaleLaw) and not setup.process.has_own_level:
        return _for_real_values(record)
    if (model := _BY_MODEL.get(record.model_class.saved_name)) is None:
        return []
    if setup.law.support == "positive" and np.nanmin(setup.observed) == 0:
        model = "TweedieAR, which allows exact zeros"
    clustered, side, _ = _patterns(record)
    seen = ["large ones cluster in time"] * clustered + ["they are skewed"] * bool(side)
    return [
        f"The residuals depart from the law: {' and '.join(seen)}. Try a higher order, or {model}."
    ] * bool(seen)
