"""Linear recursions along a series, solved without a loop over its rows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from tsqs._numerics import Array, chunks

# Under this many elements, a banded solve beats SciPy's filter by its lower overhead.
_SHORT = 4000


def decayed(inputs: Array, rate: float, restarts: Array | None = None) -> Array:
    """``x[j] = inputs[j] + rate * x[j - 1]`` along the last axis, starting from zero.

    It starts from zero again at each of `restarts`.
    """
    if not rate:
        return inputs
    if restarts is not None and restarts.size > 1:
        return recur(inputs, {1: np.full(inputs.shape[-1], rate)}, restarts)
    if inputs.size < _SHORT:
        band = np.full((inputs.shape[-1], 2), -rate).T
        return linalg.lapack.dtbtrs(band, inputs.T, uplo="L", diag="U")[0].T
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, -rate], inputs)


def recur(inputs: Array, coefficients: Mapping[int, Array], restarts: Array | None = None) -> Array:
    """``x[j] = inputs[j] + sum(coefficients[lag][j - lag] * x[j - lag])`` along the last axis.

    This is a banded triangular system. It is solved in blocks, to keep the band small.
    Nothing is carried into any of `restarts`.
    """
    if restarts is not None and restarts.size > 1:
        coefficients = {lag: each.copy() for lag, each in coefficients.items()}
        for lag, each in coefficients.items():
            each[restarts[restarts >= lag] - lag] = 0
    solution, width = np.array(inputs, ndmin=2), max(coefficients)
    for part in chunks(solution.shape[1], min(width, 30)):
        first = max(part.start - width, 0)
        band = np.zeros((width + 1, part.stop - first), order="F")
        for lag, coefficient in coefficients.items():
            # Rows before the block are solved already, and take nothing more.
            feeding = max(part.start - lag, first)
            band[lag, feeding - first :] = -coefficient[feeding : part.stop]
        block = solution[:, first : part.stop]
        block[:] = linalg.lapack.dtbtrs(band, block.T, uplo="L", diag="U")[0].T
    return solution.reshape(inputs.shape)
