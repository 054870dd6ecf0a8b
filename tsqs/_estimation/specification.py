"""Tests built on sines and cosines of the standardised response.

These functions are bounded and exist for every process. Each test adds
directions to the quasi-score and asks how much more of the residuals they
explain, so it allows for estimation whichever kernel gave the estimate.
"""

from __future__ import annotations

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.sample import Sample
from tsqs._laws.base import rank
from tsqs._numerics import Array, unit_diagonal

# The test frequencies, in reciprocal spreads, for laws with moments and for those without.
_WITH_MOMENTS = (0.6, 1.3)
_WITHOUT_MOMENTS = (0.35, 0.9, 1.6)


def _test_basis(sample: Sample, params: Array) -> Basis:
    law = sample.law(params)
    spread = np.sqrt(np.mean(law.spread() ** 2, axis=-1))
    if law.dimension:
        varying = np.flatnonzero(spread > 1e-3 * spread.max())
        varying = varying[: varying.size - (law.dimension - rank(law))]
        return Basis(
            np.eye(law.dimension)[:, varying] * 0.8 / np.maximum(spread[varying], 0.5), True
        )
    nodes = np.array(_WITH_MOMENTS if law.has_moments else _WITHOUT_MOMENTS) / spread
    limit = 1 / law.resolution if law.resolution else np.inf
    limit = 2.0 if law.support == "count" else limit
    return Basis(nodes * min(1, limit / nodes[-1]), oscillating=True)


def _gain(gram: Array, moments: Array, count: int) -> tuple[Array, Array]:
    """The Gram matrix and moments of the added directions, with the first `count` projected out."""
    gram, scale = unit_diagonal(gram)
    moments = moments / scale
    slopes = np.linalg.pinv(gram[:count, :count], 1e-11, hermitian=True) @ gram[:count, count:]
    left = gram[count:, count:] - gram[count:, :count] @ slopes
    return left, moments[count:] - moments[:count] @ slopes


def _accumulate(
    sample: Sample, params: Array, columns: Array, instruments: Array
) -> tuple[Array, Array]:
    """Gram matrix and moments of the derivatives and of each function times each instrument."""
    grams, moments = [], []
    with np.errstate(all="ignore"):
        for chunk in QuasiScore(sample).whitened(params, _test_basis(sample, params)):
            slopes = np.array([chunk.jacobian.each(rows)[columns] for rows in chunk.derivative])
            added = np.einsum("kf,is->kfis", np.eye(len(slopes)), instruments[:, chunk.part])
            both = np.concatenate(
                [slopes, added.reshape(len(slopes), -1, slopes.shape[-1])], axis=1
            )
            grams.append(np.tensordot(both, both, ([0, 2], [0, 2])))
            moments.append(np.einsum("kps,ks->p", both, chunk.residuals))
    return sum(grams), sum(moments)  # type: ignore[return-value]


def specification_statistic(sample: Sample, params: Array, free: Array) -> tuple[float, int]:
    """Chi-square statistic and degrees of freedom for the conditional transform.

    The kernel residuals should have mean zero, whether the predicted level is
    low or high. The statistic is NaN where they are not finite.
    """
    law = sample.law(params)
    level = law.past.sum(axis=0) if len(law.past) else law.values[law.inputs[0]]
    level = np.broadcast_to(level, (law.dimension or 1, sample.size))[0]
    ordered = np.sort(level)
    ranks = (ordered.searchsorted(level) + ordered.searchsorted(level, "right") + 1) / (
        2 * sample.size + 2
    ) - 0.5
    instruments = np.array([np.ones(sample.size), ranks][: 1 + bool(np.ptp(ranks))])
    gram, moments = _accumulate(sample, params, np.flatnonzero(free), instruments)
    if not np.isfinite(gram + moments).all():
        return np.nan, 0
    left, moments = _gain(gram, moments, free.sum())
    values, vectors = np.linalg.eigh(left)
    # Directions that the parameters nearly absorb would test only the linearisation.
    kept = values > 0.02
    return float(np.sum((moments @ vectors[:, kept]) ** 2 / values[kept])), int(kept.sum())


def added_parameter_statistic(sample: Sample, params: Array, free: Array, index: int) -> float:
    """The score test's z for freeing one held parameter; positive if its estimate would rise."""
    columns = np.append(np.flatnonzero(free), index)
    left, moments = _gain(
        *_accumulate(sample, params, columns, np.zeros((0, sample.size))), free.sum()
    )
    return float(moments[0] / np.sqrt(left[0, 0])) if left[0, 0] > 1e-10 else np.nan
