"""Choosing points: the paper's stepwise rule, best uniform spacing, and joint optimisation."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import optimize

from tsqs._estimation.forward_selection import RIDGE, ForwardSelection
from tsqs._estimation.kernel_moments import KernelMoments
from tsqs._estimation.kernels import Basis, Kernel
from tsqs._estimation.origin import mark_near
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.safeguards.gabor import with_gabor_points
from tsqs._laws.base import rank
from tsqs._laws.from_transform import point_scale
from tsqs._numerics import Array, is_singular

# A point is added only if it raises the log determinant of the information by this much.
_ENOUGH, _ENOUGH_FOR_WAVES, _ANYTHING = 5e-4, 1e-3, 1e-6
# Under a misspecified law, errors in the score do not cancel over the rows, so a point need add
# only this share of the usual gain. The cost is quadratic in the points, so their number is capped.
_GAIN_FACTOR_IN_MISFIT, _MOST_IN_MISFIT = 0.01, 16
# Shared points cannot serve rows whose spreads differ more than this many times.
_UNEVEN = 12
# Neighbouring candidates differ by this factor; closer ones tell nearly the same.
_RUNG = 1.5
# In reciprocal spreads. Only one point this near the origin is tried. Several would need a series
# expansion that costs ten times as much, and would add no information.
_CROWDED = 0.06
# How many typical pasts points are compared on.
_PASTS, _CAREFUL_PASTS = 24, 400
# A frequency at which the squared modulus of the cf is below this is all noise.
_FADED = 1e-5
# A kernel's sample variance settles only if its fourth moment exists, with some room.
_MOMENTS_NEEDED = 4.2
# A response this many spreads from its mean would dominate the fit through a growing exponential.
_OUTLYING = 6


class PointSearch:
    """The points that are admissible at some parameters, and the information each would add.

    Points are compared on a few typical pasts, by the determinant of the information in the law's
    parameters. So a level counts once, however many coefficients lie behind it.
    """

    def __init__(
        self, equations: QuasiScore, params: Array, free: Array, kernel: Kernel, precise: bool
    ) -> None:
        sample = equations.sample
        self.equations, self.kernel = equations, kernel
        self.params, self.nobs, self.precise = params, sample.nobs, precise
        many = _CAREFUL_PASTS if precise and not equations.law.dimension else _PASTS
        self.law, self.weights = equations.typical_laws(params, many + 2 * params.size)
        self.limits = self.law.point_limits(self.nobs)
        self.rows = np.flatnonzero(sample.process.free_in_law(free))
        self.shares = self.weights / self.weights.sum()
        self.spread = np.sqrt(self.law.spread() ** 2 @ self.shares)
        self.direction = 1j if kernel.name == "cf" else 1.0

    def _log_variance(self, nodes: Array, factors: Array | float = 1.0) -> Array:
        """``log(E|g|**2 / |E g|**2)`` for the kernel ``g`` at each node, nodes by pasts."""
        u = self.direction * nodes[..., None] * factors
        own = self.law.interaction(u, u.conj()).real
        own = np.where(own >= 0, own, np.inf)
        return own if own.shape[-1] == self.shares.size else own.repeat(self.shares.size, -1)

    def admissible(self, nodes: Array, basis: Basis | None = None) -> Array:
        """Whether a sample of this size and resolution can support each node."""
        law, factors = self.law, basis.row_factors(self.law) if basis else 1.0
        # Extreme responses take the exact score, so one expected observation is then enough.
        events = min(self.limits.events, 1 if basis and basis.exact else np.inf)
        sizes = np.abs(nodes).max(axis=0) if law.dimension else np.abs(nodes)
        allowed = sizes * np.min(factors) <= self.limits.largest
        seen = np.exp(-self._log_variance(nodes, factors)) @ self.shares
        if self.kernel.name == "cf":
            return allowed & (seen > _FADED)
        if not law.dimension:
            low, high = law.domain()
            needed = _MOMENTS_NEEDED * nodes[:, None] * factors
            allowed &= ((needed > low) & (needed < high)).all(axis=1)
        # The variance of exp(u Y) comes from a share `seen` of the observations.
        return allowed & (seen > min(events / self.nobs, 0.25))

    def _sides(self, basis: Basis) -> tuple[int, ...]:
        if self.kernel.name == "cf" or self.law.dimension or len(self.kernel.sides) == 1:
            return self.kernel.sides
        return (-1,) if self.has_outliers and not basis.exact else self.kernel.sides

    @cached_property
    def has_outliers(self) -> bool:
        """Whether a growing exponential would let a few responses decide the fit."""
        deviations = self.equations.sample.deviations(self.params)
        return bool((np.abs(deviations) if self.law.dimension else deviations).max() > _OUTLYING)

    def candidates(self, basis: Basis, wanted: int = 0) -> Array:
        """Admissible nodes, at least twice as many as `wanted` where there is room."""
        if self.law.dimension:
            return self._vector_candidates(wanted)
        floor = 0.15 if basis.powers else self.limits.smallest
        if self.precise and not basis.powers and self.law.has_moments:
            floor = 1e-4 if wanted == 1 else floor
        ladder = _RUNG ** np.arange(np.log(floor) / np.log(_RUNG), 28) / (basis.unit or self.spread)
        found, sides = [], self._sides(basis)
        allowed = self.admissible(np.outer(sides, ladder).ravel(), basis).reshape(len(sides), -1)
        for side, rungs in zip(sides, np.logical_and.accumulate(allowed, axis=1), strict=True):
            kept = ladder[rungs]
            if not kept.size:
                continue
            if self.kernel.name == "cf":
                # Sines cancel in the tails only if their frequencies are about evenly spaced.
                count = max(self.limits.frequencies, 2 * wanted)
                kept = np.linspace(kept[0] ** 0.3, kept[-1] ** 0.3, count) ** (1 / 0.3)
            elif kept.size < 2 * wanted:
                kept = np.geomspace(kept[0] / 1.5, kept[-1], 2 * wanted)
            found.append(side * kept)
        if not found:
            # No node is admissible, as when the data are coarsely rounded, so stay near the origin.
            return self.kernel.sides[0] * ladder[0] * np.geomspace(1e-2, 1, max(2 * wanted, 6))
        return np.concatenate(found)

    def _vector_candidates(self, wanted: int) -> Array:
        axes = np.diag(1 / np.maximum(self.spread, 1e-3 * self.spread.max()))
        plain = np.eye(len(axes))
        pairs = list(combinations(range(len(axes)), 2))
        if rank(self.law) < self.law.dimension:
            directions = [*plain, *(plain[i] - plain[j] for i, j in pairs)]
            directions = directions[:1] if len(axes) == 2 else directions
        else:
            directions = [*axes, *(axes[i] + sign * axes[j] for i, j in pairs for sign in (1, -1))]
            if len(axes) == 2:
                # In a plane there is room for the directions between those too.
                directions += list(np.array([[2, 1], [1, 2], [2, -1], [1, -2]]) @ axes)
        rays = np.array(directions).T
        rays = rays * 1e-2 / (np.abs(rays).T @ self.spread + 1e-300)
        variance = self._log_variance(rays) @ self.shares
        varies = (variance > 1e-14) & np.isfinite(variance)
        rays = rays[:, varies] / np.sqrt(variance[varies])
        sizes = np.geomspace(0.03, 0.9, max(2 if len(axes) > 3 else 5, -(-wanted // rays.shape[1])))
        if self.has_outliers:
            # So close to the origin, the kernels span only the first two moments.
            sizes = np.geomspace(0.003, 0.006, sizes.size) * (10 if self.direction == 1j else 1)
        nodes = np.hstack([side * size * rays for side in self.kernel.sides for size in sizes])
        return nodes[:, self.admissible(nodes)]

    def _choose(
        self, basis: Basis, candidates: Array, count: int, enough: float
    ) -> tuple[list[int], bool]:
        """Up to `count` candidates, best first, and whether the information stopped growing."""
        everything = basis.with_nodes(np.concatenate([basis.nodes, candidates], axis=-1))
        moments = KernelMoments(everything, self.law, RIDGE)
        derivative = moments.derivative[:, self.rows] * np.sqrt(self.weights)
        selection = ForwardSelection(
            moments.covariance, derivative, basis.width, candidates.shape[-1]
        )
        # Near ties go to the earliest, so that rounding does not make the choice.
        return selection.best(count, enough, tie=0 if self.precise else 1e-7)

    @property
    def _most(self) -> int:
        if not (self.law.dimension and self.has_outliers):
            return self.limits.most
        return rank(self.law) * (rank(self.law) + 1) // 2 + rank(self.law) * (self.direction == 1)

    def _grown(
        self, basis: Basis, candidates: Array, most: int, gain_factor: float
    ) -> tuple[Basis, bool]:
        """Merkouris's stepwise rule (Section 3.2): add the point that most raises ``det(I)``.

        It stops at `most` points, or when none adds enough. The flag is true if no useful one is
        left.
        """
        enough = gain_factor * (_ENOUGH_FOR_WAVES if basis.oscillating else _ENOUGH)
        if basis.count and not self.law.dimension:
            is_new = np.abs(candidates[:, None] / basis.nodes - 1).min(axis=1) > 0.02
            candidates = candidates[is_new] if is_new.any() else candidates
        chosen, saturated = self._choose(basis, candidates, most - basis.count, enough)
        nodes = np.concatenate([basis.nodes, candidates[..., chosen]], axis=-1)
        return basis.with_nodes(nodes), saturated

    def extend(self, basis: Basis) -> Basis:
        if basis.radians:
            return with_gabor_points(basis, self.law, self.limits.largest)
        return self._grown(basis, self.candidates(basis), self._most, 1)[0]

    def richest(self, basis: Basis) -> Basis:
        """The basis extended by every candidate that adds any information."""
        most = max(self._most, basis.count) + 1
        return self._grown(basis, self.candidates(basis), most, _ANYTHING / _ENOUGH)[0]

    def _row_unit(self, basis: Basis) -> float:
        """The typical spread, if each row needs points in proportion to its own; else zero."""
        if self.law.dimension or basis.powers or self.limits.many_roots:
            return 0.0
        scales = point_scale(self.law)
        is_uneven = scales.max() > _UNEVEN * scales.min()
        return float(np.exp(np.log(scales) @ self.shares)) if is_uneven else 0.0

    def _within(self, sizes: Array, reach: float) -> Array:
        """A mask of the `sizes` up to `reach`, with at least one for each free parameter."""
        return sizes <= max(reach, np.sort(sizes)[: self.rows.size].max(initial=0))

    def default(
        self, basis: Basis, reach: float, first: bool, gain_factor: float
    ) -> tuple[Basis, bool]:
        """A default fit's basis, and whether it has every point that the rule would add.

        Nodes stay within `reach` reciprocal spreads. The `first` stage takes only a few, since the
        start may be poor.
        """
        if basis.smoothed:
            gabor = with_gabor_points(basis, self.law, self.limits.largest)
            inside = self._within(gabor.nodes * self.spread, reach)
            return gabor.with_nodes(gabor.nodes[inside]), bool(inside.all())
        in_misfit = basis.needs_many_points
        if not basis.count and (unit := self._row_unit(basis)):
            # Rescaled points are unreliable a few spreads out, so the exact score is used there.
            basis = replace(basis, unit=unit, exact=self.law.take(slice(1)).likelihood().exists())
        candidates, narrowed = self.candidates(basis), False
        if not self.law.dimension:
            sizes = candidates * (basis.unit or self.spread)
            if not basis.oscillating:
                is_first = (sizes * sizes[0] > 0) & (np.abs(sizes) < 1.1 * self.limits.smallest)
                apart = is_first | (np.abs(sizes) > _CROWDED)
                candidates, sizes = candidates[apart], sizes[apart]
            inside = self._within(np.abs(sizes), reach)
            candidates, narrowed = candidates[inside], not inside.all()
        whole = min(self._most, _MOST_IN_MISFIT) if basis.needs_many_points else self._most
        most = min(whole, self.limits.first_stage) if first and not in_misfit else whole
        gain_factor = _GAIN_FACTOR_IN_MISFIT if in_misfit else gain_factor
        basis, saturated = self._grown(basis, candidates, most, gain_factor)
        return basis, (saturated or most == whole) and not narrowed

    def _best_apart(self, basis: Basis, candidates: Array, wanted: int) -> Array:
        """The best candidate among those that are not already in the basis."""
        if basis.count:
            new, old = np.atleast_2d(candidates), np.atleast_2d(basis.nodes)
            gaps = np.abs(new[:, :, None] - old[:, None]).sum(axis=0).min(axis=1)
            candidates = candidates[..., gaps > 0.02 * np.abs(new).sum(axis=0)]
        if not candidates.size:
            raise ValueError(f"the admissible range has no room for {wanted} points")
        return candidates[..., self._choose(basis, candidates, 1, -np.inf)[0]]

    def add_best(self, basis: Basis, wanted: int) -> Basis:
        """Add the one best point; a scalar one is located to five digits."""
        candidates = self.candidates(basis, wanted)
        best = self._best_apart(basis, candidates, wanted)
        if not self.law.dimension:
            low, high = np.abs(candidates).min(), np.abs(candidates[candidates * best > 0]).max()
            for width in [1, *np.log(_RUNG) / 3.0 ** np.arange(1, 8)]:
                around = np.clip(np.abs(best) * np.exp(np.linspace(-width, width, 9)), low, high)
                best = self._best_apart(basis, np.sign(best) * np.unique(around), wanted)
        return basis.with_nodes(np.concatenate([basis.nodes, best], axis=-1))

    def log_determinant(self, basis: Basis, exact: bool = True) -> float:
        """The log determinant of the information on the typical pasts.

        Unless `exact`, what crowded points near the origin add is left out.
        """
        basis = mark_near(basis, self.law) if exact else basis
        local = self.equations.local_information(self.law, basis) @ self.weights
        information = local[self.rows[:, None], self.rows]
        if is_singular(information):
            return -1e10
        return float(np.linalg.slogdet(information)[1])

    def uniform(self, basis: Basis, count: int) -> Basis:
        """The best multiples of one spacing; for the pgf they are multiples in ``1 - t``."""
        if self.law.dimension:
            raise ValueError('points="uniform" needs scalar observations; use "greedy" or "joint"')
        steps = np.arange(1, count + 1) / count

        def spaced(last: float) -> Basis:
            if self.kernel.name == "pgf":
                return basis.with_nodes(np.log1p(np.expm1(last) * steps))
            return basis.with_nodes(last * steps)

        grid = np.sort(self.candidates(basis, 1))
        grid = grid[np.abs(grid) * self.spread >= min(0.01, np.abs(grid).max() * self.spread)]
        best = int(np.argmax([self.log_determinant(spaced(last)) for last in grid]))
        around = grid[max(best - 1, 0) : best + 2]
        around = around[around * grid[best] > 0] / grid[best]
        found = optimize.minimize_scalar(
            lambda ratio: -self.log_determinant(spaced(ratio * grid[best])),
            bounds=(around.min(), around.max()),
            method="bounded",
        )
        return spaced(found.x * grid[best])

    def joint(self, basis: Basis) -> Basis:
        """Move all points together, from where they stand, to the most information."""
        candidates, start = self.candidates(basis, basis.count), basis.nodes
        if self.law.dimension:
            bounds = [(-2.0, 0.5)] * basis.count
        else:
            same_side = [candidates[candidates * node > 0] / node for node in start]
            bounds = [(np.log(r.min(initial=1)), np.log(r.max(initial=1))) for r in same_side]
        found = optimize.minimize(
            lambda x: -self.log_determinant(basis.with_nodes(start * np.exp(x))),
            np.zeros(basis.count),
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-5, "maxiter": 60},
        )
        moved = basis.with_nodes(start * np.exp(found.x))
        distinct = np.unique(moved.nodes, axis=-1).shape[-1] == basis.count
        return (
            moved
            if distinct and self.log_determinant(moved) > self.log_determinant(basis)
            else basis
        )
