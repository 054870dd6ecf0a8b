"""The linear predictor, by which regressors and an offset drive any one parameter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tsqs._laws.parameters import Parameter
from tsqs._numerics import Array, weighted_fit


@dataclass(frozen=True)
class Link:
    """Maps a domain onto the real line: by the logit if it has two ends, the log if one."""

    low: float = -np.inf
    high: float = np.inf

    @property
    def name(self) -> str:
        return ("identity", "log", "logit")[int(self.low > -np.inf) + int(self.high < np.inf)]

    def __call__(self, value: Array) -> Array:
        if self.high - self.low < np.inf:
            return special.logit((value - self.low) / (self.high - self.low))
        if self.low > -np.inf:
            return np.log(np.maximum(value - self.low, 1e-300))
        return np.log(np.maximum(self.high - value, 1e-300)) if self.high < np.inf else value

    def inverse(self, linear: Array) -> Array:
        if self.high - self.low < np.inf:
            return self.low + (self.high - self.low) * special.expit(linear)
        if self.low > -np.inf:
            return self.low + np.exp(linear) if self.low else np.exp(linear)
        return self.high - np.exp(linear) if self.high < np.inf else linear

    def slope(self, value: Array) -> Array:
        """The derivative of `inverse`, at the point where `inverse` equals `value`."""
        if self.high - self.low < np.inf:
            return (value - self.low) * (self.high - value) / (self.high - self.low)
        if self.low > -np.inf:
            return value - self.low
        return value - self.high if self.high < np.inf else np.ones_like(value)


IDENTITY, LOG = Link(), Link(0.0)


class LinearPredictor:
    """``link(target) = x'b + offset``.

    Without regressors the parameter is the target itself, as it is at an offset of zero.
    By default the link follows from the target's domain.
    """

    def __init__(
        self, target: Parameter, names: Sequence[str] | None, link: Link | None = None
    ) -> None:
        self.name, self.has_regressors = target.name, names is not None
        self.link = link or Link(target.low, target.high)
        self.parameters = (
            [target] if names is None else [Parameter(x, is_coefficient=True) for x in names]
        )

    def value(self, params: Array, design: Array | None, offset: Array | float = 0.0) -> Array:
        if design is not None:
            return self.link.inverse(design @ params + offset)
        if self.link == LOG:
            # The target may be exactly zero, so its log is avoided.
            return params[0] * np.exp(offset)
        return self.link.inverse(self.link(params[0]) + offset)

    def link_slopes(self, params: Array, design: Array | None) -> Array:
        """The derivatives of ``link(target)``, rows by parameters; one row if no regressors."""
        return 1 / self.link.slope(params[None]) if design is None else design

    def slopes(self, params: Array, design: Array | None, offset: Array | float = 0.0) -> Array:
        """The derivatives of the target, rows by parameters."""
        if design is None and self.link == LOG:
            return np.exp(offset)[..., None]
        value = self.value(params, design, offset)
        return self.link_slopes(params, design) * self.link.slope(value)[..., None]

    def free_part(self, known: Array, design: Array | None, offset: Array) -> tuple[Array, Array]:
        """The columns of the parameters that are NaN, and the offset with all the others in it."""
        wanted, linked = np.isnan(known), self.link(known) if design is None else known
        columns = np.ones((offset.size, 1)) if design is None else design
        return columns[:, wanted], offset + columns @ np.nan_to_num(linked)

    def nearest(self, target: Array, known: Array, design: Array | None, offset: Array) -> Array:
        """`known`, with its NaNs set by least squares so as to give about this target."""
        found, (columns, held) = known.copy(), self.free_part(known, design, offset)
        if columns.size:
            fitted = weighted_fit(columns, self.link(target) - held, np.ones(offset.size))
            found[np.isnan(known)] = self.link.inverse(fitted) if design is None else fitted
        return found


def vanishes(levels: Array) -> bool:
    """Whether a level is so far below the highest that its log has no finite estimate."""
    return bool(levels.min() < 1e-8 * levels.max())


def lasting_effects(names: Sequence[str], params: Array, passed_on: float) -> dict[str, Array]:
    """The long-run effect ``b / (1 - passed_on)`` of each regressor; none unless stationary."""
    effects = zip(names, params, strict=False) if passed_on < 1 else ()
    return {f"long_run.{name}": coefficient / (1 - passed_on) for name, coefficient in effects}
