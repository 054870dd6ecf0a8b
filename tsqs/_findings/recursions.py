"""Moving averages and moving scales that the data do not pin down, or that run away."""

from __future__ import annotations

import numpy as np

from tsqs._dynamics.arma import ARMA
from tsqs._dynamics.garch import GARCH, GARCHFilter
from tsqs._estimation.fitted import Fit
from tsqs._estimation.setup import Setup
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._numerics import Array, quietly

# In standard errors. Each null leaves a parameter without meaning or is a unit root,
# so the usual two would be too few.
_INDISTINCT = 3.0
# Inverse roots further apart than this are not said to be close, however vague they are.
_CLOSE = 0.25
_NEAR_THE_CIRCLE = 0.1
# Fits of returns often lie just past stationarity. That draws a warning only if the sample's
# own log scale has fed on itself by the first of these, or the model's grows by the second.
_RAN_AWAY, _FAST = 5.0, 0.01


def _inverse_roots(setup: Setup, fit: Fit, prefix: str, sign: int) -> tuple[Array, Array]:
    """Of a lag polynomial; and how each moves along the columns of the covariance's root."""
    lags = setup.lags if prefix == "ar" else setup.options["ma"]
    chosen = setup.process.mask([f"{prefix}.L{lag}" for lag in lags])
    polynomial = np.zeros(max(lags) + 1)
    polynomial[0], polynomial[list(lags)] = 1, sign * fit.params[chosen]
    roots = np.roots(polynomial)
    powers = roots[:, None] ** (max(lags) - np.array(lags))
    slopes = -sign * powers / np.polyval(np.polyder(polynomial), roots)[:, None]
    return roots, slopes @ fit.cov_root[chosen]


def _is_indistinct(distance: float, moves: Array) -> bool:
    """Also where a failed fit has left no standard error."""
    return not distance >= _INDISTINCT * np.linalg.norm(moves)


def _of_moving_average(setup: Setup, fit: Fit) -> list[str]:
    (roots, moves), doubts = _inverse_roots(setup, fit, "ma", 1), []
    largest = np.argmax(np.abs(roots))
    inside = 1 - abs(roots[largest])
    outward = (moves[largest] * np.exp(-1j * np.angle(roots[largest]))).real
    # Taking the error before the first as zero moves a unit root inward by about z / sqrt(n).
    is_near = inside < 2 / np.sqrt(setup.nobs) or _is_indistinct(inside, outward)
    if is_near and inside < _NEAR_THE_CIRCLE:
        doubts.append(
            "The moving average may not be invertible: its polynomial has a root of modulus "
            f"{1 / abs(roots[largest]):.3f}, which cannot be told from 1 or less. The series may "
            "have been differenced once too often."
        )
    if setup.lags and setup.process.mask([f"ar.L{lag}" for lag in setup.lags]).sum() == len(
        setup.lags
    ):
        others, other_moves = _inverse_roots(setup, fit, "ar", -1)
        distances = np.abs(roots[:, None] - others)
        i, j = np.unravel_index(np.argmin(distances), distances.shape)
        if distances[i, j] < _CLOSE and _is_indistinct(distances[i, j], moves[i] - other_moves[j]):
            doubts.append(
                "An AR root and an MA root cancel, or cannot be told apart, so their "
                "coefficients are not identified. Lower both order and ma."
            )
    return doubts


def _of_scale(dynamics: GARCH, setup: Setup, fit: Fit) -> list[str]:
    of_dynamics = setup.process.split(fit.params)[0]
    rule, doubts = dynamics.split(of_dynamics)[1], []
    shares = setup.process.mask(["arch"]) + setup.process.mask(["leverage"]) / 2
    reaction = float(shares @ fit.params)
    if fit.free[shares > 0].any() and not reaction:
        doubts.append("The data show no volatility clustering; volatility=None is the same model.")
    elif fit.free[shares > 0].any() and not reaction >= 2 * np.linalg.norm(shares @ fit.cov_root):
        doubts.append(
            "The data show no clear volatility clustering, so omega and garch are barely "
            "identified; try volatility=None."
        )
    if (growth := scale_growth(setup, fit)) > 0:
        run = dynamics.run(of_dynamics, setup.law, setup.plain_problem.sample.pasts)  # type: ignore[arg-type]
        assert isinstance(run, GARCHFilter)
        errors, scales = run.errors, run.scales[:-1]
        has_grown = np.log(rule.garch + rule.reaction(errors / scales)).sum() > _RAN_AWAY
        if has_grown or growth > _FAST:
            doubts.append(
                f"The scale recursion is explosive: its log grows by {growth:.2g} a step on "
                "average, so it is not stationary, and long forecasts are doubtful."
            )
    return doubts


@quietly
def scale_growth(setup: Setup, fit: Fit) -> float:
    """How fast the log of a moving scale grows in the long run; zero if it does not."""
    dynamics, (of_dynamics, law) = setup.process.dynamics, setup.process.split(fit.params)
    if not isinstance(dynamics, GARCH) or not np.isfinite(fit.params).all():
        return 0.0
    assert isinstance(law, LocationScaleLaw)
    rule = dynamics.split(of_dynamics)[1]
    # By Jensen's inequality, the cheaper figure can rule growth out.
    return max(rule.growth(law), 0.0) if rule.persistence(law) >= 1 else 0.0


@quietly
def recursion_doubts(setup: Setup, fit: Fit) -> str:
    dynamics, doubts = setup.process.core, []
    if not np.isfinite(fit.params).all():
        return ""
    if isinstance(dynamics, GARCH):
        doubts, dynamics = _of_scale(dynamics, setup, fit), dynamics.location
    if isinstance(dynamics, ARMA) and dynamics.ma_lags:
        doubts = _of_moving_average(setup, fit) + doubts
    return " ".join(doubts)
