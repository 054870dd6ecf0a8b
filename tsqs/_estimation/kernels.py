"""The kernel classes: how the points a user sees map to exponents of ``exp(u Y)``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsqs._laws.base import Law
from tsqs._laws.from_transform import point_scale
from tsqs._numerics import Array

MAX_POINTS = 128
MAX_MOMENTS = 8


@dataclass(frozen=True)
class Basis:
    """The kernel functions of one quasi-score.

    They are the given powers of ``Y``, then ``exp(u Y)`` at each node ``u``, or ``cos(u Y)`` and
    ``sin(u Y)`` if `oscillating`. The last axis of `nodes` runs over the points. `near` marks nodes
    so close to the origin that they are expanded together with the powers.

    The other fields are departures from the paper. With a `unit`, each row multiplies the nodes by
    `unit` over its own spread. If `exact`, responses far in the tails take the exact score. If
    `smoothed`, each sine and cosine is damped in the tails: by a Gaussian window `radians` wide (a
    Gabor basis) or, if `radians` is zero, as in saved files of format 3, which keep the weights of
    the undamped functions.
    """

    nodes: Array
    oscillating: bool = False
    powers: tuple[int, ...] = ()
    near: Array | None = None
    unit: float = 0.0
    exact: bool = False
    smoothed: bool = False
    radians: float = 0.0

    @property
    def count(self) -> int:
        return self.nodes.shape[-1]

    @property
    def width(self) -> int:
        """The number of kernel functions at each node."""
        return 2 if self.oscillating else 1

    @property
    def needs_many_points(self) -> bool:
        """Whether real exponentials are used with the exact score, which needs many points."""
        return self.exact and not self.oscillating

    def row_factors(self, law: Law) -> Array | float:
        """What each row multiplies the nodes by. It is known from the past, so adds no bias."""
        return self.unit / point_scale(law) if self.unit else 1.0

    def with_nodes(self, nodes: Array) -> Basis:
        return replace(self, nodes=nodes, near=None)

    def first(self, stages: int) -> Basis:
        """The basis of the first `stages` powers and nodes, counting the powers first."""
        nodes = self.nodes[..., : max(stages - len(self.powers), 0)]
        return replace(self.with_nodes(nodes), powers=self.powers[:stages])


@dataclass(frozen=True)
class Kernel:
    """A kernel class. `sides` are the signs of the nodes that a search may try."""

    name: str
    label: str
    sides: tuple[int, ...] = (-1, 1)

    def points(self, basis: Basis) -> Array:
        """The points as the user sees them, one a row."""
        if self.name == "moments":
            return np.array(basis.powers, dtype=float)
        nodes = basis.nodes.T
        if self.name == "pgf":
            return np.exp(nodes)
        return 0.0 - nodes if self.name == "laplace" else nodes.copy()

    def empty(self, law: Law, moments: int = 0) -> Basis:
        shape = (law.dimension, 0) if law.dimension else (0,)
        return Basis(np.zeros(shape), self.name == "cf", tuple(range(1, moments + 1)))

    def basis(self, points: Any, law: Law, moments: int = 0) -> Basis:
        """Check a user's points and turn them into a basis."""
        try:
            values = np.array(points, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"points must be real numbers, not {points!r}") from None
        if not values.size or not np.isfinite(values).all():
            raise ValueError(f"points must be one or more finite numbers, not {points!r}")
        if self.name == "moments":
            return replace(self.empty(law), powers=_powers(values))
        if law.dimension:
            values = np.atleast_2d(values)
        if values.shape[1:] != ((law.dimension,) if law.dimension else ()):
            each = f"rows of {law.dimension} numbers" if law.dimension else "numbers"
            raise ValueError(f"points must be a list of {each}, not of shape {values.shape}")
        if len(values) > MAX_POINTS:
            raise ValueError(f"{len(values)} points are over the limit of {MAX_POINTS}")
        if self.name == "pgf" and (values <= 0).any():
            raise ValueError(f"points of the pgf kernel must be above 0, not {values.min():g}")
        nodes = np.log(values) if self.name == "pgf" else values
        nodes = -nodes if self.name == "laplace" else nodes
        away = nodes[nodes.reshape(len(nodes), -1).any(axis=1)]
        folded = np.abs(away) if self.name == "cf" and not law.dimension else away
        if len(np.unique(folded, axis=0)) < len(away):
            raise ValueError(f"points must be distinct (for the cf, up to sign): {points!r}")
        return self.empty(law, moments).with_nodes(nodes.T)


def _powers(values: Array) -> tuple[int, ...]:
    valid = values.ndim == 1 and np.isin(values, np.arange(1, MAX_MOMENTS + 1)).all()
    if not valid or np.unique(values).size < values.size:
        raise ValueError(
            "points of the moments kernel are the powers: distinct whole numbers from 1 to "
            f"the limit of {MAX_MOMENTS}, not {values.tolist()}"
        )
    return tuple(int(value) for value in values)


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("cf", "characteristic function", sides=(1,)),
        Kernel("laplace", "Laplace transform", sides=(-1,)),
        Kernel("mgf", "moment generating function"),
        Kernel("pgf", "probability generating function"),
        Kernel("moments", "moments"),
    )
}


def choose_kernel(law: Law, name: str | None, moments: int = 0) -> Kernel:
    """The named kernel, or the process's default; refused if it does not exist."""
    name = law.kernels[0] if name is None else name
    if not isinstance(name, str) or name not in KERNELS:
        raise ValueError(f"kernel must be one of {', '.join(KERNELS)}, not {name!r}")
    for needed in [name, "moments"] if moments else [name]:
        if needed not in law.kernels:
            no_counts = 'a probability generating function needs counts (support="count")'
            reason = no_counts if needed == "pgf" else law.traits.lacks_mgf
            raise ValueError(
                f"the {needed} kernel does not exist for this process: {reason}. "
                f"Use {' or '.join(map(repr, law.kernels))}."
            )
    return KERNELS[name]
