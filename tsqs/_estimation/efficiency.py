"""The information against which a fit's efficiency is measured."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.kernels import KERNELS, Basis, Kernel
from tsqs._estimation.point_selection import PointSearch
from tsqs._estimation.quasi_score import QuasiScore
from tsqs._laws.base import Law
from tsqs._numerics import Array

_PASTS = 128
# Large counts are costly to sum over, and their laws differ little from past to past.
_LARGE_COUNT, _FEWEST_PASTS = 100, 16


def _richest(
    equations: QuasiScore, params: Array, free: Array, basis: Basis, kernel: Kernel
) -> Basis:
    """The fit's basis, extended by every admissible point that adds information."""
    if kernel.name == "moments":
        kernel = KERNELS[equations.law.kernels[0]]
        basis = kernel.empty(equations.law, max(basis.powers))
    search = PointSearch(equations, params, free, kernel, precise=False)
    return equations.prepare(search.richest(basis), params)


def missing_information(
    equations: QuasiScore, params: Array, free: Array, basis: Basis, kernel: Kernel
) -> tuple[Array, str]:
    """A reference information less that of `basis`, and the name of the reference.

    The reference is Fisher's (``"fisher"``) or, failing that, the information of all admissible
    points (``"bound"``). The difference is small, so a sum over a few typical pasts is enough.
    """
    sample, law = equations.sample, equations.law
    is_large = law.support == "count" and not law.dimension and sample.mean_response > _LARGE_COUNT
    few = equations.representatives(params, _FEWEST_PASTS if is_large else _PASTS)
    wanted = sample.process.free_in_law(free)

    def fisher(law: Law) -> Array:
        local = law.likelihood().fisher_information(wanted)
        if local is None:
            raise NotImplementedError
        return np.where((wanted & wanted[:, None])[..., None], local, 0)

    with np.errstate(all="ignore"):
        try:
            reference, kind = few.total(params, fisher), "fisher"
        except NotImplementedError:
            richest = _richest(equations, params, free, basis, kernel)
            reference, kind = few.information(params, richest), "bound"
        return reference - few.information(params, basis), kind
