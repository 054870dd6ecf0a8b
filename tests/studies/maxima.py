"""The highest mode of a likelihood, by an optimiser from many starts."""

import numpy as np
from scipy import optimize

from tsqs._estimation.constraints import Constraints
from tsqs._laws.likelihood import Likelihood
from tsqs._laws.location_scale import LocationScaleLaw

LOWEST = -1e12
# Lag coefficients start with these sums, and a recursion with these memories.
SUMS = (0.05, 0.35, 0.65, 0.95)
MEMORIES = (-0.97, -0.8, -0.4, 0.05, 0.5, 0.8, 0.93, 0.99)
# A longer series than this has fewer modes and costs more, so it gets only a few of those.
SHORT, FEW = 300, 3
# A series twice this long is searched on so many rows, and the modes found are then finished.
PILOT = 1000
# In log-likelihood.
SAME, FAR_BELOW = 0.1, 10


def scattered(setup, rng):
    """Values for the parameters that carry the past, all over their range; NaN for the rest."""
    names = np.array(setup.names)
    is_lag, is_memory = np.char.startswith(names, "ar.L"), np.isin(names, ["feedback", "garch"])
    low = np.array([parameter.low for parameter in setup.process.parameters])
    memories = [m for m in MEMORIES if m > low[is_memory].max()] if is_memory.any() else []
    sums = SUMS * min(is_lag.sum(), 2)
    count = len(memories) or len(sums)
    for i in (
        range(count)
        if setup.nobs <= SHORT
        else np.linspace(0, count - 1, min(FEW, count), dtype=int)
    ):
        known = np.full(names.size, np.nan)
        if memories:
            known[is_memory] = memories[i]
        else:
            known[is_lag] = sums[i] * rng.dirichlet(np.ones(is_lag.sum()))
        yield known


def other_starts(record):
    """In working parameters. None of them depends on the estimate."""
    setup = record.setup
    sample = setup.plain_problem.sample.subsample(PILOT)
    for known in [np.full(len(setup.names), np.nan), *scattered(setup, np.random.default_rng(0))]:
        yield from map(record.problem.working, sample.starts(known))


def climbed(sample, constraints, start):
    """The log-likelihood at the mode that a start leads to, and the parameters there."""
    start, merged = constraints.pull_inside(start, np.ones(start.size, bool), 2), sample.merged()
    every = merged.transitions(np.arange(merged.response.shape[-1]))

    def scores(params):
        law = every.law(params)
        # Differences of a tabulated density cost less than a law's own scores of single rows.
        local = (Likelihood(law) if isinstance(law, LocationScaleLaw) else law.likelihood()).scores(
            every.response
        )
        return np.nan_to_num(every.jacobian(params, law).each(local), posinf=0, neginf=0)

    # In these coordinates the optimiser's first step is about the method of scoring.
    each = scores(start)
    information = (each * every.weights) @ each.T
    ridge = np.diag(1e-8 * information.diagonal() + 1e-3)
    root = np.linalg.inv(np.linalg.cholesky(information + ridge)).T

    def at(z):
        return constraints.clip(start + root @ z)

    found = optimize.minimize(
        lambda z: -np.nan_to_num(merged.log_likelihood(at(z)), nan=LOWEST, neginf=LOWEST),
        np.zeros(start.size),
        jac=lambda z: -(scores(at(z)) @ every.weights) @ root,
        method="SLSQP",
        constraints=optimize.LinearConstraint(
            constraints.normals @ root, ub=constraints.slack(start)
        ),
        options={"ftol": 5e-3, "maxiter": 60},
    )
    is_inside = constraints.slack(at(found.x)).min(initial=0) > -1e-8
    return -found.fun if is_inside else LOWEST, at(found.x)


def distinct_modes(sample, constraints, starts):
    """Those that are not far below the first start's, and differ from it and from each other."""
    found = [climbed(sample, constraints, starts[0])]
    for start in starts[1:]:
        height, params = climbed(sample, constraints, start)
        if height > found[0][0] - FAR_BELOW and all(abs(height - h) > SAME for h, _ in found):
            found.append((height, params))
    return found


def is_spike(names, params):
    """Here a tempered law's peak is infinite, so on any series its likelihood has no maximum."""
    values = dict(zip(names, params, strict=True))
    return values.get("index", 1) < 1e-3 and values["tails"] > 6


def modes(results):
    """The log-likelihood and the parameters reached from the estimate, and from other starts."""
    record = results._record
    sample, transform = record.problem.sample, record.problem.transform
    constraints, pilot = Constraints(sample, record.working), sample.subsample(PILOT)
    found = distinct_modes(pilot, constraints, [record.working, *other_starts(record)])
    if pilot is not sample:
        found = distinct_modes(sample, constraints, [record.working, *(p for _, p in found[1:])])
    in_units = results.llf - sample.log_likelihood(record.working)
    own, *others = [(height + in_units, transform @ params) for height, params in found]
    return [own, *(mode for mode in others if not is_spike(record.setup.names, mode[1]))]


def maximum(results):
    return max(results.llf, *(height for height, _ in modes(results)))
