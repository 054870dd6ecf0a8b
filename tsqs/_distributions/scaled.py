"""Distributions that are shifted, scaled copies of a few standard ones."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from tsqs._distributions.base import Distribution
from tsqs._distributions.interpolation import interpolated
from tsqs._numerics import Array


class Scaled(Distribution):
    """Each is ``centre + spread * z``. Those of equal `kinds` have one law of ``z``."""

    exact = True
    kinds: Array

    @abstractmethod
    def take(self, index: Array) -> Scaled: ...

    @abstractmethod
    def standard(self, kinds: Array) -> Scaled:
        """The laws of ``z`` of these kinds."""

    @abstractmethod
    def log_exponential_moment(self, power: float) -> Array:
        """``log E[exp(power * Y)]`` for a positive power; it may be infinite."""

    @abstractmethod
    def standard_quantiles(self, kinds: Array, levels: Array) -> Array:
        """The quantiles of ``z``, levels by `kinds`, which are distinct and in order."""

    def quantiles(self, levels: Array) -> Array:
        kinds, group = np.unique(self.kinds, return_inverse=True)
        return self.centre + self.spread * self.standard_quantiles(kinds, levels)[:, group]

    def quantile(self, q: float) -> Array:
        return self.quantiles(np.array([q]))[0]

    def by_kind(self, function: Callable[[Any, Array], Array], z: Array) -> Array:
        """Apply ``function(kind, values)`` to the `z` of each kind, and restore the order."""
        if not np.ptp(self.kinds):
            return function(self.kinds[0].item(), z)
        order = np.argsort(self.kinds, kind="stable")
        kinds, starts = np.unique(self.kinds[order], return_index=True)
        groups = zip(kinds.tolist(), np.split(z[order], starts[1:]), strict=True)
        return np.hstack([function(kind, values) for kind, values in groups])[:, np.argsort(order)]

    def expected_shortfall(self, q: float) -> Array:
        kinds, group = np.unique(self.kinds, return_inverse=True)
        standard = Distribution.expected_shortfall(self.standard(kinds), q)
        return self.centre + self.spread * standard[group]

    def crps(self, y: Array, reach: float = 6.5) -> Array:
        def score(kind: float, z: Array) -> Array:
            def direct(x: Array) -> Array:
                return np.log(Distribution.crps(self.standard(np.full(x.size, kind)), x, reach))[
                    None
                ]

            return np.exp(interpolated(direct, z, tolerance=1e-6))

        return self.spread * self.by_kind(score, (y - self.centre) / self.spread)[0]
