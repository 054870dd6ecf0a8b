"""The exact score, for responses that the law could not have produced.

The quasi-score is the best approximation to the score where the law has its
mass. Far outside it is an extrapolation, and can be wrong by orders of
magnitude. There its limit as the points fill in, the score, takes its place.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from tsqs._estimation.kernels import Basis
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._estimation.sample import Sample
from tsqs._numerics import Array

# A response's rate is minus the log of a bound on its tail probability. Under the true law, a rate
# above log(n) plus this number occurs in about one sample in three hundred.
_BEYOND_THE_SAMPLE = 4.0
# The exact score takes over between these rates, about 4 normal deviations out.
# A sudden switch could leave no root.
_FADE_FROM, _FADE_TO = 7.0, 9.0


def outlying(sample: Sample, params: Array) -> Array:
    """The responses that the law would not produce in a sample of this size."""
    return np.flatnonzero(sample.rates(params) > np.log(sample.nobs) + _BEYOND_THE_SAMPLE)


class Tails(IntEnum):
    """How far out the most extreme response lies. Always INSIDE if the law has no density."""

    INSIDE, FAR, IMPOSSIBLE = range(3)


def tails(sample: Sample, params: Array) -> Tails:
    rates = sample.rates(params)
    if not rates.max() > _FADE_FROM or not sample.has_density(params):
        return Tails.INSIDE
    beyond = rates.max() > np.log(sample.nobs) + _BEYOND_THE_SAMPLE
    return Tails.IMPOSSIBLE if beyond else Tails.FAR


def exact_shares(sample: Sample, params: Array) -> Array:
    """How much of each response's term is the exact score."""
    fade = np.clip((sample.rates(params) - _FADE_FROM) / (_FADE_TO - _FADE_FROM), 0, 1)
    return fade * fade * (3 - 2 * fade)


def _split(equations: QuasiScore, params: Array) -> tuple[QuasiScore, Array, Array]:
    """The equations with far responses downweighted, those responses, and their exact scores."""
    shares = exact_shares(equations.sample, params)
    if not (far := np.flatnonzero(shares)).size:
        return equations, far, np.zeros((params.size, 0))
    rows = equations.sample.transitions(far)
    law = rows.law(params)
    exact = rows.jacobian(params, law).each(law.likelihood().scores(rows.response))
    # Where the density cannot be computed, the response keeps its quasi-score term.
    reached = np.isfinite(exact).all(axis=0)
    shares[far[~reached]], exact[:, ~reached] = 0, 0
    return equations.weighted(1 - shares), far, exact * shares[far] * rows.weights


def evaluate(equations: QuasiScore, params: Array, basis: Basis) -> tuple[Array, Array]:
    """``G`` and ``I``. If `basis.exact`, far responses enter ``G`` by their exact score."""
    if not basis.exact:
        return equations.evaluate(params, basis)
    rest, _, exact = _split(equations, params)
    score, information = rest.evaluate(params, basis)
    return score + exact.sum(axis=1), information


def terms(equations: QuasiScore, params: Array, basis: Basis) -> Array:
    """Each transition's term of the ``G`` of `evaluate`, one a row. Needs an unmerged sample."""
    if not basis.exact:
        return equations.scores(params, basis)
    rest, far, exact = _split(equations, params)
    scores = rest.scores(params, basis)
    scores[far] += exact.T
    return scores
