"""Small numerical helpers that every layer shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

Array = NDArray[Any]
# Which rows of a batch to take.
Part = Array | slice
ALL = slice(None)

# Elements in one working array: small enough to stay in the processor's cache.
CHUNK = 120_000
# Under this many elements, SciPy's slower complex logarithm wins by its lower overhead.
_FEW = 300

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def quietly(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Without NumPy's warnings: transforms overflow by design, and callers check the result."""

    @wraps(function)
    def quiet(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return quiet


def keep_last(function: Callable[[Array], _Result]) -> Callable[[Array], _Result]:
    """A search asks again about the point that it has just accepted."""
    last: dict[bytes, _Result] = {}

    def kept(params: Array) -> _Result:
        if (key := params.tobytes()) not in last:
            last.clear()
            last[key] = function(params)
        return last[key]

    return kept


def log1p(x: Array) -> Array:
    """``log(1 + x)``; NumPy's own loses small complex arguments."""
    if np.asarray(x).dtype.kind != "c":
        return np.log1p(x)
    if np.size(x) < _FEW:
        return special.log1p(x)
    result, real, imag = np.empty(np.shape(x), complex), x.real, x.imag
    excess = real * (2 + real) + imag * imag
    result.real, result.imag = np.log1p(np.maximum(excess, -0.99)) / 2, np.arctan2(imag, 1 + real)
    if (cancelled := ~(np.abs(excess) < 1e300) | (excess < -0.99)).any():
        result.real[cancelled] = np.log(np.abs(1 + x[cancelled]))
    return result


def chunks(size: int, width: int) -> Iterator[slice]:
    """Slices of ``range(size)`` for work that takes `width` numbers an item."""
    step = max(CHUNK // max(width, 1), 16)
    for start in range(0, size, step):
        yield slice(start, min(start + step, size))


def median(values: Array) -> float:
    """The median, without the overhead that dominates ``np.median`` when short."""
    low, high = (values.size - 1) // 2, values.size // 2
    parted = np.partition(values, (low, high), axis=None)
    return float(parted[low] + parted[high]) / 2


def unit_diagonal(matrix: Array) -> tuple[Array, Array]:
    """The matrix scaled to a unit diagonal, and the scales."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[~(scale > 0)] = 1
    return matrix / scale / scale[:, None], scale


def solve(matrix: Array, right: Array) -> Array:
    """``np.linalg.solve`` for one small system, at a quarter of the overhead."""
    *_, solution, failed = linalg.lapack.dgesv(matrix, right)
    if failed:
        raise np.linalg.LinAlgError("singular matrix")
    return solution


def eigh(matrix: Array) -> tuple[Array, Array]:
    """``np.linalg.eigh`` for one small matrix, at a quarter of the overhead."""
    values, vectors, failed = linalg.lapack.dsyev(matrix)
    if failed:
        raise np.linalg.LinAlgError("eigenvalues did not converge")
    return values, vectors


def weighted_fit(design: Array, target: Array, weights: Array) -> Array:
    """Least squares for starts, with a faint ridge in case the design is singular."""
    weighted = design.T * weights
    gram = weighted @ design
    np.fill_diagonal(gram, gram.diagonal() * (1 + 1e-12) + 1e-300)
    return solve(gram, weighted @ target)


def is_singular(matrix: Array) -> bool:
    """Whether a symmetric matrix is singular, whatever the units of its rows."""
    if not np.isfinite(matrix).all():
        return True
    return bool(matrix.size and eigh(unit_diagonal(matrix)[0])[0][0] < 1e-13)


def inverse(matrix: Array) -> Array:
    """Inverse of a matrix whose rows may be in very different units."""
    scaled, scale = unit_diagonal(matrix)
    return np.linalg.inv(scaled) / scale / scale[:, None]


def log_determinant(matrix: Array) -> float:
    """Log determinant of an information matrix; minus infinity if singular."""
    return -np.inf if is_singular(matrix) else float(np.linalg.slogdet(matrix)[1])


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights between edges sorted down each column."""
    nodes, weights = _legendre(order)
    widths = np.diff(edges, axis=0)[:, None]
    shape = (-1, edges.shape[1])
    return (
        (edges[:-1, None] + widths * nodes[:, None]).reshape(shape),
        (widths * weights[:, None]).reshape(shape),
    )


def jacobian(
    function: Callable[[Array], Array],
    x: Array,
    steps: Array,
    feasible: Callable[[Array], bool] = lambda _: True,
) -> Array:
    """Derivatives along each column of `steps`, one-sided beside a boundary."""
    columns = []
    for step in steps.T:
        ahead, behind = feasible(x + step), feasible(x - step)
        if ahead == behind:
            columns.append((function(x + step) - function(x - step)) / 2)
        else:
            sign = 1 if ahead else -1
            near, far = function(x + sign * step), function(x + 2 * sign * step)
            columns.append(sign * (4 * near - 3 * function(x) - far) / 2)
    return np.stack(columns, axis=-1)


def bracketed_root(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The least point at which each of a batch of rising functions reaches zero.

    This is false position with the Illinois rule, at a tenth of the overhead of SciPy's search.
    A bisection in every fourth step finds a jump too.
    """
    at_low, at_high, side = function(low), function(high), 0 * low
    high = np.where(at_low >= 0, low, high)
    is_open, size = (at_low < 0) & (at_high > 0), 1e-13 * (high - low)
    for step in range(200):
        if not is_open.any():
            break
        share = 0.5 if step % 4 == 3 and step > 8 else at_low / (at_low - at_high)
        trial = np.where(is_open, low + share * (high - low), high)
        found = function(trial)
        is_above = found > -1e-11
        at_low = np.where(is_above, at_low / (1 + (side > 0)), found)
        at_high = np.where(is_above, found, at_high / (1 + (side < 0)))
        low, high, side = (
            np.where(is_above, low, trial),
            np.where(is_above, trial, high),
            is_above - 0.5,
        )
        is_open &= (np.abs(found) > 1e-11) & (high - low > size)
    return high
