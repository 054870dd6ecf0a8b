"""The start of a moving scale."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.recurrences import decayed
from tsqs._dynamics.scale_rule import ScaleRule
from tsqs._dynamics.starts.location import START_ROWS
from tsqs._numerics import Array, median

# The grid of starts: values of `garch`, and shares of the scale that come from past errors.
_MEMORIES = (0.3, 0.7, 0.88, 0.95, 0.98)
_MOVING_SHARES = np.array([0.15, 0.5, 0.8, 0.97])


def other_memory(memory: float) -> float:
    """A high value of `garch` if `memory` is low, and a low one if it is high."""
    return _MEMORIES[0] if memory > _MEMORIES[1] else _MEMORIES[2]


def start_rule(errors: Array, first: float, given: ScaleRule) -> ScaleRule:
    """A symmetric rule whose scales follow these errors, up to a factor.

    Rules are compared by the likelihood of a law with density ``exp(-sqrt|z|)``, which
    needs no mean and has its own factor in closed form. `given` is NaN where free.
    """
    sizes, rules, losses = np.abs(errors), [], []
    rows = slice(0, sizes.size, sizes.size // START_ROWS + 1)
    roots = np.sqrt(sizes[rows])
    for memory in _MEMORIES if np.isnan(given.garch) else [min(given.garch, 0.999)]:
        average = decayed(np.append(first, (1 - memory) * sizes), memory)[rows]
        level = median(average) or float(sizes.mean())
        scales = np.outer(_MOVING_SHARES, average) + level * (1 - _MOVING_SHARES[:, None])
        losses.append(np.log(scales).mean(axis=1) + 2 * np.log((roots / np.sqrt(scales)).mean(1)))
        rules += [
            ScaleRule((1 - share) * level, share, 0.0, memory).times(1 - memory)
            for share in _MOVING_SHARES
        ]
    return rules[int(np.argmin(losses))]
