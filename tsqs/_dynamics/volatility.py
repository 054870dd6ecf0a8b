"""A scale that follows the size of recent errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsqs._distributions.empirical import Empirical
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.linear import SHORT, LinearLocation
from tsqs._dynamics.recursion import Recursion, tape_of
from tsqs._dynamics.robust import cauchy_regression
from tsqs._dynamics.scales import ScaleRule, lagged_sum, other_memory, start_rule
from tsqs._dynamics.stationarity import at_most_one
from tsqs._dynamics.tape import Tape, Tracks
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array, chunks, median

# The first scale comes from this many values, so later ones never change it.
FIRST_VALUES = 75
# In the weights, the kink of |e| is rounded over this many scales. Otherwise the equations
# would jump as an error changed sign, and might have no root. Weights add no bias.
_KINK = 0.05
# A simulation's burn-in lets the first scale fade by this many factors of e, within a limit.
_FADE, _LONGEST_BURN_IN = 12, 5000

_OMEGA = Parameter("omega", 0, meanings=("the scale has no level to return to", ""))
_ARCH = Parameter("arch", 0, closed=(True, False), meanings=("no volatility clustering", ""))
_GJR_ARCH = Parameter(
    "arch", 0, closed=(True, False), meanings=("rises do not widen the scale", "")
)
_GARCH = Parameter(
    "garch", 0, 1, (True, True), meanings=("the scale has no memory", "the scale never falls")
)


def first_scale(values: Array) -> float:
    """The mean absolute deviation from the median of the first values."""
    first = values[~np.isnan(values)][:FIRST_VALUES]
    return float(np.abs(first - median(first)).mean()) if first.size else 0.0


class MovingScale(Recursion):
    """``scale_j = omega + (arch + leverage * [e < 0]) * |e| + garch * scale_{j-1}``.

    ``e`` is the error that `location` leaves in the transition before. The recursion
    runs over the transitions, so across a gap the scale waits.
    """

    sets = ("location", "scale")

    def __init__(self, location: LinearLocation, asymmetric: bool, first: float) -> None:
        self.location, self.asymmetric, self.first = location, asymmetric, first
        self.lags, self.k_design = location.lags, location.k_design
        self.error_depth = location.ma(np.zeros(len(location.parameters))).size
        self._k_location = len(location.parameters)
        reaction = [_GJR_ARCH, Parameter("leverage")] if asymmetric else [_ARCH]
        self.parameters = [*location.parameters, _OMEGA, *reaction, _GARCH]
        self.sums = list(location.sums)
        if asymmetric:
            self.sums += [
                BoundedSum(("arch", "leverage"), 0, -1, False, "falls do not widen the scale")
            ]

    def split(self, own: Array) -> tuple[Array, ScaleRule]:
        """The location's parameters, and the scale's."""
        omega, arch, *leverage, garch = own[self._k_location :].tolist()
        return own[: self._k_location], ScaleRule(omega, arch, sum(leverage), garch)

    def _joined(self, located: Array, rule: ScaleRule) -> Array:
        reaction = [rule.arch, rule.leverage][: 1 + self.asymmetric]
        return np.r_[located, rule.omega, reaction, rule.garch]

    def stationarity(self) -> list[BoundedSum]:
        """The normal law has the largest mean size of any innovation of unit variance here."""
        size = np.sqrt(2 / np.pi)
        weights = {"arch": size} | ({"leverage": size / 2} if self.asymmetric else {})
        return [*self.location.stationarity(), at_most_one(weights | {"garch": 1.0})]

    def design(self, history: History) -> Array:
        return self.location.design(history)

    def _first(self, rule: ScaleRule, history: History) -> float:
        return (self.first or rule.omega) if history.state is None else history.state[0]

    def _along(self, own: Array, tape: Tape) -> Tracks:
        """Each row's location; each transition's error and scale, and the scale after the last."""
        located, rule = self.split(own)
        location = self.location.locate(located, tape)
        errors = (tape.history.values - location)[tape.transitions]
        scales = rule.along(errors, self._first(rule, tape.history))
        return {"location": location, "errors": errors, "scales": scales}

    def run(self, own: Array, tape: Tape) -> Tracks:
        along = tape.output(self._along, own)
        return {"location": along["location"], "scale": tape.spread_out(along["scales"])}

    def run_slopes(self, own: Array, tape: Tape) -> Tracks:
        (located, rule), along = self.split(own), tape.output(self._along, own)
        errors, scales = along["errors"], along["scales"][:-1]
        moves = np.zeros((own.size, len(tape.used)))
        moves[: located.size] = self.location.location_slopes(located, tape)
        moved, slopes = (
            moves[: located.size, tape.transitions],
            np.zeros((own.size, errors.size + 1)),
        )
        for part in chunks(errors.size, own.size):
            e, scale = errors[part], scales[part]
            sign = np.clip(e / (_KINK * scale), -1, 1)
            pull = rule.leverage / 2 - (rule.arch + rule.leverage / 2) * sign
            reaction = [np.abs(e), np.maximum(-e, 0)][: 1 + self.asymmetric]
            added = np.vstack([moved[:, part] * pull, np.ones(e.size), *reaction, scale])
            slopes[:, part.start + 1 : part.stop + 1] = lagged_sum(
                added, rule.garch, slopes[:, part.start]
            )
        return {"location": moves, "scale": tape.spread_out(slopes)}

    def starts(
        self, law: LocationScaleLaw, pasts: Pasts, response: Array, known: Array
    ) -> list[Array]:
        """A short series may suit the other kind of memory as well."""
        tape, given = tape_of(pasts), self.split(known[: len(self.parameters)])[1]
        located = self.location.start_location(pasts, response, known[: self._k_location])
        errors = tape.history.values - self.location.locate(located, tape)
        wanted = np.flatnonzero(np.isnan(known[: self.k_design]))
        slopes = pasts.select(self.location.location_slopes(located, tape)[wanted].T)

        def start_with(rule: ScaleRule) -> Array:
            scales = pasts.select(tape.spread_out(rule.along(errors[tape.transitions], self.first)))
            # Calm stretches say most about the location.
            design, z = slopes / scales[:, None], pasts.select(errors) / scales
            step = cauchy_regression(design, z)
            rest = law.start(z - design @ step)
            own = self._joined(located, rule.times(float(rest["scale"])).beside(given))
            own[wanted] += step
            return np.r_[own, [rest[parameter.name] for parameter in law.parameters[2:]]]

        rules = [start_rule(errors[tape.transitions], self.first, given)]
        if response.size <= SHORT and np.isnan(given.garch):
            other = replace(given, garch=other_memory(rules[0].garch))
            rules.append(start_rule(errors[tape.transitions], self.first, other))
        return [start_with(rule) for rule in rules]

    def largest_move(self, own: Array, law: LocationScaleLaw) -> float:
        # No one scale is typical of the rows, so the line search is the only guard.
        return np.inf

    def moved_by(self, free: Array) -> list[str]:
        return list(self.sets) if free[: self._k_location].any() else ["scale"] * bool(free.any())

    def void(self, own: Array, law: LocationScaleLaw) -> list[str]:
        rule = self.split(own)[1]
        return ["garch"] * (rule.arch == rule.leverage == 0) + law.void()

    def before_rest(self, own: Array, void: Array, free: Array) -> Array:
        """Without its memory, the scale keeps its level."""
        own, level = own.copy(), self._k_location
        if void[-1] and free[level]:
            rule = self.split(own)[1]
            # Where the memory is long, the first scale is all that was ever seen.
            lost = rule.garch**FIRST_VALUES
            own[level] = rule.omega * np.sum(rule.garch ** np.arange(FIRST_VALUES))
            own[level] += lost * self.first
        return own

    def examine(self, own: Array, law: LocationScaleLaw, history: History) -> None:
        self.location.examine(self.split(own)[0], law, history)

    def errors_and_scales(self, own: Array, history: History) -> tuple[Array, Array]:
        """Of each transition."""
        along = self._along(own, self.tape(history))
        return along["errors"], along["scales"][:-1]

    def _next_scale(self, own: Array, history: History, row: int) -> float:
        tape = self.tape(history)
        return self._along(own, tape)["scales"][np.count_nonzero(tape.used[:row])]

    def condense(self, own: Array, law: LocationScaleLaw, history: History) -> tuple[int, Array]:
        begin = min(self.location.last_run(history), len(history) - 1)
        errors = self.location.errors_before(self.split(own)[0], history, begin + self.memory)
        return begin, np.r_[self._next_scale(own, history, begin + self.memory), errors]

    def simulate(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Array:
        located, rule = self.split(own)
        if self.tape(history).used.any():
            first = self._next_scale(own, history, rows[0])
        else:
            first = rule.typical(law)
        errors = rule.errors_from(law.standard(rows.size).draw(rng), first)
        return self.location.with_errors(located, history, rows, errors)

    def paths(
        self,
        own: Array,
        law: LocationScaleLaw,
        history: History,
        rows: Array,
        rng: np.random.Generator,
    ) -> Empirical:
        located, rule = self.split(own)
        first = self._next_scale(own, history, len(history))
        return self.location.future(located, history, rule, first).simulated(law, rows, rng)

    ahead = paths

    def integrated_out(self, history: History) -> Array:
        return self.location.integrated_out(history)

    def mean_coefficients(self, own: Array, law: LocationScaleLaw) -> Array:
        return self.location.mean_coefficients(self.split(own)[0], law)

    def burn_in(self, own: Array, law: LocationScaleLaw) -> int:
        located, rule = self.split(own)
        growth = rule.growth(law)
        # An explosive scale has no stationary law to reach.
        settling = int(min(-_FADE / growth, _LONGEST_BURN_IN)) + 1 if growth < 0 else 0
        return self.location.burn_in(located, law) + settling

    def typical_value(
        self, own: Array, law: LocationScaleLaw, first: History, data: Array
    ) -> Array:
        return self.location.typical_value(self.split(own)[0], law, first, data)

    def derived(self, own: Array, law: LocationScaleLaw, typical: History) -> dict[str, Array]:
        """The law's own quantities are those of ``z``."""
        derived, rule = law.standard().derived(), self.split(own)[1]
        if np.isfinite(persistence := rule.persistence(law)):
            derived["persistence"] = np.array(persistence)
        if persistence < 1:
            derived["mean_scale"] = np.array(rule.omega / (1 - persistence))
        return derived
