"""The running totals of a population's states: the rows that its individuals spend in each."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.inversion.lattice import Lattice
from tsqs._numerics import Array, log1p

# At so small an imaginary argument, the transform gives the mean and variance to every digit.
_TINY = 1e-30
# A variance that is this share of the mean is only rounding.
_CERTAIN = 1e-12


def occupancy(seen: Array, reach: Array, matrix: Array, arrivals: Array) -> Lattice:
    """The laws of each state's running totals; they run over the rows within states.

    The individuals last `seen` get to the first row by the matrix `reach`, and move on by
    `matrix`. `arrivals` has the Poisson means of the others, states by rows.
    """
    count, steps = arrivals.shape

    def transform(u: Array, index: Array) -> Array:
        state, step = np.divmod(index, steps)
        # Arguments that the laws share need one recursion for each state, not for each law.
        is_shared = u.shape[1] == 1
        counted, column = (np.arange(count), state) if is_shared else (state, np.arange(index.size))
        gain = (np.arange(count)[:, None, None] == counted) * np.expm1(u)
        total = np.zeros((len(u), index.size), u.dtype)
        # The generating function, less one, of an individual's total over the rows left.
        change = gain
        for left in range(step.max(initial=-1) + 1):
            if arrivals.any():
                later = np.flatnonzero(step >= left)
                joining = arrivals[:, None, step[later] - left]
                total[:, later] += np.sum(
                    joining * change[..., column[later]], 0, where=joining > 0
                )
            ending = np.flatnonzero(step == left)
            each = log1p(np.tensordot(reach[seen > 0], change[..., column[ending]], 1))
            total[:, ending] += np.tensordot(seen[seen > 0], each, 1)
            moved = np.tensordot(matrix, change, 1)
            change = moved + gain * (1 + moved)
        return total

    near_zero = transform(np.array([[1j * _TINY]]), np.arange(count * steps))[0]
    mean, variance = near_zero.imag / _TINY, -2 * near_zero.real / _TINY**2
    is_certain = variance <= _CERTAIN * steps * mean
    mean, spread = np.where(is_certain, np.rint(mean), mean), np.sqrt(variance * ~is_certain)
    return Lattice(transform, mean, spread, monotone=False)
