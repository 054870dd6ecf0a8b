"""For each law of order 1, the law of a value given the one several steps before."""

from __future__ import annotations

import numpy as np

from tsqs._distributions.inversion.base import Transform
from tsqs._distributions.inversion.lattice import Lattice, Multimodal
from tsqs._distributions.inversion.positive import Positive
from tsqs._laws.ear import EARLaw
from tsqs._laws.flows import FlowLaw
from tsqs._laws.gamma import GammaLaw
from tsqs._laws.gaps import Crossing, Gaps, Terms, powers
from tsqs._laws.parameters import Values
from tsqs._laws.stable import StableLaw
from tsqs._laws.thinning import ThinningLaw
from tsqs._numerics import Array

AR = "ar.L1"
# The stable formulas are 0/0 at alpha = 1 and at ar = 0, so they are evaluated this far away.
_BESIDE = 1e-8
# Past this mean, the probabilities between no arrivals and Poisson ones are below rounding.
_FAR_APART = 60


def _carried(values: Values, gaps: Gaps) -> tuple[Array, Array]:
    """Each gap's length, cut where the past is forgotten; and ``ar**k`` up to the longest."""
    steps = gaps.remembered(abs(values[AR].flat[0].real))
    return steps, powers(values[AR], steps.max())


def _one_step_ar(carried: float, steps: Array) -> tuple[float, float]:
    """The `ar` at which ``ar**steps`` averages near `carried`; and ``(1 - ar) / (1 - carried)``."""
    lengths, counts = np.unique(steps, return_counts=True)
    sizes = 1 - np.geomspace(0.5 / steps.sum(), 1, 400)
    means = (np.copysign(sizes, carried)[:, None] ** lengths) @ counts / steps.size
    best = int(np.argmin(np.abs(means - carried)))
    ar = float(np.copysign(max(sizes[best], 0.01), carried))
    return ar, (1 - ar) / (1 - means[best])


class ThinningCrossing(Crossing[ThinningLaw]):
    """Each row's arrivals are thinned once for each later row, which only lowers their ``mu``."""

    def terms(self, values: Values, gaps: Gaps) -> Terms:
        steps, kept = _carried(values, gaps)
        gap, back, _ = cells = gaps.cells(steps)
        mu = self.level("mu", values, gaps, gaps.ends[gap] - back) * kept[:, back]
        past = np.where(back == 0, gaps.before[:, gap], 0)
        shape = {name: values[name] for name in self.law.arrivals.inputs[1:]}
        return Terms({"mu": mu, AR: kept[:, steps[gap]]} | shape, past, cells)

    def summed(
        self, terms: ThinningLaw, transform: Transform, mean: Array, spread: Array
    ) -> Lattice:
        return (Multimodal if terms.values.get("zero_prob") else Lattice)(transform, mean, spread)

    def has_deep_valleys(self, terms: ThinningLaw) -> bool:
        return bool(terms.values.get("zero_prob") and np.max(terms.values["mu"]) > _FAR_APART)

    def one_step(self, start: Values, steps: Array) -> Values:
        ar, share = _one_step_ar(float(start[AR]), steps)
        return start | {AR: np.array(ar), "mu": start["mu"] * share}


class PoissonCrossing(ThinningCrossing):
    """Poisson arrivals add up to one term."""

    def terms(self, values: Values, gaps: Gaps) -> Terms:
        steps, kept = _carried(values, gaps)
        mu = self.accumulated("mu", values, gaps, steps, kept)
        return Terms({"mu": mu, AR: kept[:, steps]}, gaps.before)


class GammaCrossing(Crossing[GammaLaw]):
    """Over k steps the rate is divided by ``1 + ar + ... + ar**(k - 1)``.

    Each change of ``nu`` inside the gap adds a term, whose shape is that change.
    """

    def terms(self, values: Values, gaps: Gaps) -> Terms:
        steps, kept = _carried(values, gaps)
        rates = values["rate"] / np.cumsum(kept, axis=-1)
        if not gaps.levels_vary:
            numbers = {"nu": values["nu"], AR: kept[:, steps], "rate": rates[:, steps - 1]}
            return Terms(numbers, gaps.before)
        gap, back, _ = cells = gaps.cells(steps)
        nu, earliest = self.level("nu", values, gaps, gaps.ends[gap] - back), back == steps[gap] - 1
        changes = nu - np.where(earliest, 0, np.roll(nu, -1, axis=-1))
        numbers = {"nu": changes, AR: kept[:, steps[gap]], "rate": rates[:, back]}
        return Terms(numbers, np.where(earliest, gaps.before[:, gap], 0), cells)

    def summed(self, terms: GammaLaw, transform: Transform, mean: Array, spread: Array) -> Positive:
        return Positive(transform, mean, spread, terms.resolution)

    def one_step(self, start: Values, steps: Array) -> Values:
        ar, share = _one_step_ar(float(start[AR]), steps)
        return start | {AR: np.array(ar), "rate": start["rate"] / share}


class ExponentialCrossing(Crossing[EARLaw]):
    """k steps are one step with the coefficient to the power k."""

    def terms(self, values: Values, gaps: Gaps) -> Terms:
        steps, kept = _carried(values, gaps)
        mu = self.level("mu", values, gaps, gaps.ends)
        ratio = mu / self.level("mu", values, gaps, gaps.ends - gaps.steps)
        numbers = {"mu": mu, AR: kept[:, steps], "log lag 1": np.log(ratio)}
        return Terms(numbers, gaps.before * ratio[0].real)

    def one_step(self, start: Values, steps: Array) -> Values:
        return start | {AR: np.array(_one_step_ar(float(start[AR]), steps)[0])}


def _beside_zero(x: Array) -> Array:
    return np.where(np.abs(x.real) < _BESIDE, x - x.real + _BESIDE, x)


class StableCrossing(Crossing[StableLaw]):
    """A weighted sum of stable innovations is stable; in the S0 form its location shifts."""

    @staticmethod
    def level_names(law: StableLaw) -> list[str]:
        return ["const"]

    def unshifted(self, terms: StableLaw) -> StableLaw:
        return terms.at({"location": np.array(0.0)})

    def linked(self, linear: Array) -> Array:
        return linear

    def rescaled(self, coefficients: Array, factor: float, constant: Array) -> Array:
        return coefficients * factor

    def terms(self, values: Values, gaps: Gaps) -> Terms:
        ar, excess = _beside_zero(values[AR]), _beside_zero(values["alpha"] - 1)
        sign, alpha = np.sign(ar.flat[0].real), 1 + excess
        steps = gaps.remembered(abs(ar.flat[0].real) ** min(alpha.flat[0].real, 1))
        weights, back = powers(ar, steps.max()), np.arange(steps.max() + 1)
        log_weights = back * np.log(sign * ar)

        def summed(each: Array) -> Array:
            return np.cumsum(each, axis=-1)[:, steps - 1]

        total = summed(np.exp(alpha * log_weights))
        log_size = np.log(total) / alpha
        bend = np.exp(-excess * log_size) * summed(weights * np.expm1(excess * log_weights))
        bend = bend + summed(weights) * np.expm1(-excess * log_size)
        location = self.accumulated("const", values, gaps, steps, weights)
        location = location + powers(values[AR], steps.max())[:, steps] * gaps.before
        numbers = {
            "location": location
            - values["beta"] * values["scale"] * bend / np.tan(np.pi * excess / 2),
            "scale": values["scale"] * np.exp(log_size),
            "alpha": values["alpha"],
            "beta": values["beta"] * summed(sign**back * np.exp(alpha * log_weights)) / total,
        }
        return Terms(numbers, gaps.before[:0])

    def one_step(self, start: Values, steps: Array) -> Values:
        ar, share = _one_step_ar(float(start[AR]), steps)
        sizes = np.cumsum(np.abs(ar) ** (start["alpha"] * np.arange(steps.max())))[steps - 1]
        scale = start["scale"] / np.median(sizes) ** (1 / start["alpha"])
        return start | {AR: np.array(ar), "const": start["const"] * share, "scale": scale}


class FlowCrossing(Crossing[FlowLaw]):
    """Individuals move by a power of the matrix, and earlier arrivals stay Poisson."""

    def __init__(self, law: FlowLaw, regressed: dict[str, list[str]]) -> None:
        # Several steps can make any move, and bring arrivals anywhere.
        anywhere = np.ones_like(law.allowed)
        anywhere[:, -1] = not law.is_closed
        entered = np.full(law.count, not law.is_closed)
        super().__init__(type(law)(law.states, anywhere, entered), regressed)
        self.step = law

    @staticmethod
    def level_names(law: FlowLaw) -> list[str]:
        return list(law.arrivals)

    def _persistence(self, matrix: Array) -> float:
        """The rate at which the powers of `matrix` converge: its largest transient eigenvalue."""
        sizes = np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1]
        allowed = self.step.allowed
        absorbing = np.count_nonzero(allowed.diagonal() & (allowed.sum(axis=1) == 1))
        lasting = 0 if self.step.arrivals else max(absorbing, self.step.is_closed)
        return float(sizes[lasting:].max(initial=0))

    def terms(self, values: Values, gaps: Gaps) -> Terms:
        count = self.law.count
        matrix = np.moveaxis(
            self.step.at(values).matrix()[:, :count].reshape(count, count, -1), -1, 0
        )
        steps = gaps.remembered(self._persistence(matrix[0].real), least=3 * count)
        table = np.broadcast_to(np.eye(count), (1, *matrix.shape))
        while len(table) <= steps.max():
            table = np.concatenate([table, table @ (table[-1] @ matrix)])
        # Origins by destinations by versions by steps.
        table = table[: steps.max() + 1].transpose(2, 3, 1, 0)
        moved = table[..., steps]
        ends = [*moved.swapaxes(0, 1), 1 - moved.sum(axis=1)]
        numbers = {move.name: ends[move.target][move.origin] for move in self.law.moves}
        arrived = np.zeros_like(moved[0])
        for name, state in self.step.arrivals.items():
            arrived = arrived + self.accumulated(name, values, gaps, steps, table[state])
        return Terms(
            numbers | {name: arrived[i] for name, i in self.law.arrivals.items()}, gaps.before
        )

    def one_step(self, start: Values, steps: Array) -> Values:
        share = _one_step_ar(float(self.step.at(start).matrix().diagonal().mean()), steps)[1]
        return {name: value * share for name, value in start.items()}
