"""The information that a fit is measured against."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.equations import Equations
from tsqs._estimation.kernels import KERNELS, Basis, Kernel
from tsqs._estimation.search import Search
from tsqs._numerics import Array
from tsqs._processes.base import State

_STATES = 128
_FEWEST_STATES = 16


def _richest(
    equations: Equations, params: Array, free: Array, basis: Basis, kernel: Kernel
) -> Basis:
    """The fit's own functions, and every admissible point that adds to them."""
    process = equations.process
    if kernel.name == "moments":
        kernel = KERNELS[process.kernels[0]]
        basis = kernel.empty(process, max(basis.powers))
    search = Search(equations, params, free, kernel, careful=False)
    return equations.prepare(search.extend(basis, basis.count + 64, richest=True)[0], params)


def missing_information(
    equations: Equations, params: Array, free: Array, basis: Basis, kernel: Kernel
) -> tuple[Array, str]:
    """What the basis lacks of Fisher's information (``"fisher"``) or the richest grid's.

    With many distinct pasts it is summed over a few typical ones, which is
    accurate because it is a small part of the whole.
    """
    sample, process = equations.sample, equations.process
    few = equations
    if not process.location_scale and sample.size > _FEWEST_STATES:
        # Large counts are costly to sum over, and their laws differ little from past to past.
        is_large = (
            process.support == "count" and not process.dimension and sample.mean_response > 100
        )
        few = Equations(sample.representatives(params, _FEWEST_STATES if is_large else _STATES))
    wanted = np.concatenate([[free[: sample.k_level].any()], free[sample.k_level :]])

    def fisher(state: State) -> Array:
        local = process.fisher_information(state, wanted)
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
