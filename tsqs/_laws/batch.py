"""The values of a law's inputs, for a batch of rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from tsqs._laws.parameters import Parameter, Values
from tsqs._numerics import Array, Part

Self = TypeVar("Self", bound="Batch")


class Batch:
    """Each of `values` is one number, or one for each row. No law needs to override any of this."""

    parameters: Sequence[Parameter]
    values: Values = {}  # noqa: RUF012 (never changed in place)
    # The earlier values that the law reads itself: lags by (components by) rows.
    past: Array = np.zeros((0, 1))

    def at(self: Self, values: Values, past: Array | None = None) -> Self:
        """A copy with these numbers, in place of any that it had."""
        bound = object.__new__(type(self))
        bound.__dict__ = self.__dict__.copy()
        bound.values = self.values | values
        if past is not None:
            bound.past = past
        return bound

    def take(self: Self, rows: Part) -> Self:
        values = {name: v[..., rows] for name, v in self.values.items() if getattr(v, "ndim", 0)}
        return self.at(values, self.past[..., rows])

    @property
    def size(self) -> int:
        return self.past.shape[-1]

    @property
    def inputs(self) -> list[str]:
        """The names of the values in which `gradient` differentiates, in order."""
        return [parameter.name for parameter in self.parameters]


def no_lags(rows: int) -> Array:
    """The `past` of a law that reads none."""
    return np.zeros((0, rows))
