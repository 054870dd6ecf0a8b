"""Flows that totals cannot tell apart."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.roots import Estimate
from tsqs._numerics import Array, inverse, is_singular

# Wald statistics: one flow may be zero below the 5% point for one degree of freedom,
# and two may not both be zero above the 1% point for two.
_ONE_MAY_GO, _BOTH_MAY_NOT = 3.84, 9.21
# A probability with this standard error has an interval that covers half its range.
_UNKNOWN = 0.125
_MOST_NAMED = 4


def _confounded_pairs(
    params: Array, information: Array, among: Array, flows: Array
) -> dict[tuple[int, int], float]:
    """Pairs of flows of which either may be zero but not both, with the evidence against both."""
    if is_singular(information[np.ix_(among, among)]):
        return {}
    covariance = np.zeros_like(information)
    covariance[np.ix_(among, among)] = inverse(information[np.ix_(among, among)])
    doubtful = np.flatnonzero(flows & among & (params**2 < _ONE_MAY_GO * covariance.diagonal()))
    found = {}
    for i, j in combinations(doubtful.tolist(), 2):
        own, other, shared = covariance[i, i], covariance[j, j], covariance[i, j]
        spread = params[i] ** 2 * other + params[j] ** 2 * own - 2 * params[i] * params[j] * shared
        if (evidence := spread / (own * other - shared**2)) > _BOTH_MAY_NOT:
            found[i, j] = evidence
    return found


def _listed(items: list[str], joint: str) -> str:
    more = len(items) - _MOST_NAMED
    return joint.join(items[:_MOST_NAMED]) + f" (and {more} more)" * (more > 0)


def confounded_flows(names: list[str], flows: Array, fit: Fit, found: Estimate) -> list[Note]:
    """A flow held at zero is let go in turn: it may be there only by the luck of the sample."""
    pairs = _confounded_pairs(fit.params, found.information, fit.estimated, flows)
    for held in np.flatnonzero(found.at_boundary & flows & (fit.params == 0)):
        among = fit.estimated | (np.arange(flows.size) == held)
        others = _confounded_pairs(fit.params, found.information, among, flows)
        pairs |= {pair: evidence for pair, evidence in others.items() if held in pair}
    named = [f"{names[i]} from {names[j]}" for i, j in sorted(pairs, key=lambda pair: -pairs[pair])]
    is_chance = flows & np.char.startswith(names, "p.")
    unknown = [names[i] for i in np.flatnonzero(is_chance & (fit.errors > _UNKNOWN))]
    sentences = []
    if named:
        sentences.append(
            f"The totals cannot tell {_listed(named, ', nor ')}: in each pair either flow may be "
            "zero, but not both."
        )
    if unknown:
        sentences.append(f"The totals say almost nothing of {_listed(unknown, ', ')}.")
    if not sentences:
        return []
    ways = (
        "allowed=, arrivals= or exits="
        if any(n.startswith("arrivals.") or n.endswith(".exit") for n in names)
        else "allowed="
    )
    advice = f"Forbid a flow that cannot happen with {ways}, or hold a known one with fixed=."
    return [("boundary", " ".join([*sentences, advice]))]
