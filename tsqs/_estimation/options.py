"""What a user asks of `fit`, checked."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tsqs._estimation.kernels import MAX_MOMENTS, MAX_POINTS, choose_kernel
from tsqs._estimation.plan import Plan
from tsqs._estimation.setup import Setup
from tsqs._laws.base import Law
from tsqs._numerics import Array
from tsqs._options import one_of, whole_number


def read_plan(
    law: Law, kernel: Any, points: Any, n_points: Any, moments: Any, tol: Any, maxiter: Any
) -> Plan:
    most_powers = 2 if law.dimension > 2 else MAX_MOMENTS
    moments = whole_number(moments, "moments", 0, most_powers)
    chosen = choose_kernel(law, kernel, moments)
    only_powers = chosen.name == "moments"
    if n_points is not None:
        n_points = whole_number(n_points, "n_points", 1, most_powers if only_powers else MAX_POINTS)
    if only_powers and moments:
        raise ValueError(
            'moments= adds powers to another kernel; with kernel="moments" use n_points'
        )
    if not (isinstance(tol, Real) and 0 < float(tol) < np.inf):
        raise ValueError(f"tol must be a positive number, not {tol!r}")
    plan = Plan(
        chosen,
        chosen.empty(law, moments),
        "given",
        n_points,
        float(tol),
        whole_number(maxiter, "maxiter", 0),
    )
    if not isinstance(points, str):
        plan.basis = chosen.basis(points, law, moments)
        given = len(chosen.points(plan.basis))
        if n_points not in (None, given):
            raise ValueError(f"n_points is {n_points}, but {given} points are given")
        return plan
    plan.rule = one_of(points, "points, unless it holds numbers,", ("greedy", "uniform", "joint"))
    if only_powers:
        plan.basis = chosen.empty(law, n_points or min(most_powers, 4))
        plan.rule = "given" if n_points else "powers"
    return plan


def known_values(setup: Setup, start_params: Any, fixed: Any) -> tuple[Array, Array]:
    """The fixed values and given starts, NaN elsewhere; and a mask of the free parameters."""
    held = np.array([p.default if p.is_held else np.nan for p in setup.process.parameters])
    if fixed is None and start_params is None:
        return held, np.isnan(held)
    if not isinstance(fixed, Mapping | pd.Series | None):
        raise ValueError(f"fixed must map names to values, such as {{'ar.L1': 0.5}}, not {fixed!r}")
    known = setup.read_params({} if fixed is None else fixed, "fixed", partial=True)
    known = np.where(np.isnan(known), held, known)
    free = np.isnan(known)
    if not free.any():
        raise ValueError("fixed holds every parameter, which leaves nothing to estimate")
    if start_params is not None:
        if (
            np.ndim(start_params) == 1
            and not hasattr(start_params, "keys")
            and len(start_params) == free.sum()
        ):
            start_params = dict(zip(np.array(setup.names)[free], start_params, strict=True))
        known = np.where(free, setup.read_params(start_params, "start_params", partial=True), known)
    return known, free
