"""How a level and what the past carries make a mean, and how a value enters the past."""

from __future__ import annotations

import numpy as np

from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array

# Feedback stays min(_LENGTHS_SHORT / n, _MOST_SHORT) below 1. Any nearer, the start is never
# forgotten, and acts as a second level that the data cannot identify.
_LENGTHS_SHORT, _MOST_SHORT = 2.0, 0.05
# Under the log link, a count of one then divides the mean by a million.
_LEAST_LOG_AR = -20.0
_NEVER_FORGETS = (
    "the recursion hardly forgets its start; the series has a trend, or too little dependence "
    "to need feedback"
)


def _feedback_margin(nobs: int) -> float:
    return min(_LENGTHS_SHORT / nobs, _MOST_SHORT)


class Link:
    """The identity link: ``m = level + carried``, and a value enters as it is."""

    name = "identity"
    is_linear = True

    def feedback_parameter(self) -> Parameter:
        meanings = ("the lags alone carry the past", _NEVER_FORGETS)
        closed, singular = (True, False), (False, True)
        return Parameter("feedback", 0, 1, closed, singular, meanings, margin=_feedback_margin)

    def lag_parameter(self, lag: int) -> Parameter:
        meaning = "the dependence there is zero or negative, which the identity link cannot produce"
        return Parameter(f"ar.L{lag}", 0, closed=(True, False), meanings=(meaning, ""))

    def entry(self, value: Array) -> Array:
        return value

    def entry_slope(self, value: Array) -> Array | float:
        return 1.0

    def combine(self, level: Array, carried: Array) -> Array:
        return level + carried

    def combine_slopes(self, level: Array, m: Array) -> tuple[Array, Array | float]:
        """The derivatives of ``m`` in ``log(level)`` and in ``carried``."""
        return level, 1.0

    def response(self, m: float, share: float) -> float:
        """Roughly, the derivative of the expected entry in ``carried``, at this `m`."""
        return share


class LogLink(Link):
    """``m = level * exp(carried)``, and a value enters as ``log(1 + value)``."""

    name = "log"
    is_linear = False

    def feedback_parameter(self) -> Parameter:
        closed, singular, meanings = (False, False), (True, True), (_NEVER_FORGETS, _NEVER_FORGETS)
        return Parameter("feedback", -1, 1, closed, singular, meanings, margin=_feedback_margin)

    def lag_parameter(self, lag: int) -> Parameter:
        meaning = "only zeros follow a count at that lag, so it has no finite estimate"
        return Parameter(f"ar.L{lag}", _LEAST_LOG_AR, closed=(True, False), meanings=(meaning, ""))

    def entry(self, value: Array) -> Array:
        return np.log1p(value)

    def entry_slope(self, value: Array) -> Array:
        return 1 / (1 + value)

    def combine(self, level: Array, carried: Array) -> Array:
        return level * np.exp(carried)

    def combine_slopes(self, level: Array, m: Array) -> tuple[Array, Array]:
        return m, m

    def response(self, m: float, share: float) -> float:
        return share * (1 - 1 / (1 + m))


LINKS = {link.name: link for link in (Link(), LogLink())}
