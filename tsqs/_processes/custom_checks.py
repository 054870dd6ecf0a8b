"""Checks that a user's function is the log transform of a probability law."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tsqs._processes.base import State

if TYPE_CHECKING:
    from tsqs._processes.custom import CustomProcess


def _refuse(process: CustomProcess, state: State, problem: str) -> ValueError:
    values = zip(process.parameters, state.theta, strict=True)
    where = ", ".join(f"{parameter.name}={np.mean(value):.4g}" for parameter, value in values)
    return ValueError(f"log_transform {problem} (checked at {where})")


def check_origin(process: CustomProcess, state: State) -> None:
    shape = (process.dimension, 2, 1) if process.dimension else (2, 1)
    at_zero = process.call(np.zeros(shape, complex), state)
    worst = np.abs(np.where(np.isnan(at_zero), 0, at_zero)).max()
    if worst > 1e-8:
        hint = "; return the logarithm of the transform" if abs(worst - 1) < 1e-8 else ""
        raise _refuse(process, state, f"must be zero at u = 0, but is {worst:.4g}{hint}")


def check_transform(process: CustomProcess, state: State) -> None:
    check_origin(process, state)
    for component, scale in enumerate(process.scale):
        steps = np.arange(-6, 7)[:, None]
        values = process.marginal(0.25j * steps / scale, state, component)
        if np.isnan(values).any() or (values.real == np.inf).any():
            raise _refuse(process, state, "is not finite for imaginary u, as every transform is")
        # Bochner: a characteristic function makes a positive definite Toeplitz matrix.
        toeplitz = np.exp(values)[6 + steps[6:] - steps[6:].T].transpose(2, 0, 1)
        asymmetry = np.abs(toeplitz - toeplitz.conj().swapaxes(1, 2)).max()
        if not asymmetry < 1e-6 or np.linalg.eigvalsh(toeplitz).min() < -1e-6:
            raise _refuse(
                process,
                state,
                "gives a covariance that is not positive definite, so it is not the transform "
                "of a probability law; check its signs, with u as in log E[exp(u Y)]",
            )
        turn = process.marginal(np.array([[2j * np.pi]]), state, component)
        if process.support == "count" and (np.abs(np.expm1(turn)) > 1e-3).any():
            raise _refuse(process, state, 'is not that of a law on whole numbers (support="count")')


def existing_kernels(process: CustomProcess, state: State) -> tuple[str, ...]:
    """The kernels that the function supports, the default first."""
    process.kernels = ("cf",)
    spreads = process.spread(state).reshape(-1, state.size)
    left = both = True
    for component, spread in enumerate(spreads):
        u = np.array([[-2.0], [-1], [1]]) * 0.005 / spread
        far, near, right = process.marginal(u, state, component)
        curvature = -2 * process.marginal(1j * u[2:], state, component)[0].real
        varies = curvature > 1e-12
        left &= bool((far - 2 * near > 0)[varies].all())
        both &= bool((np.abs((near + right) / curvature - 1) < 0.1)[varies].all())
    kernels = ["cf", *["laplace"] * left, *["mgf", "moments"] * (left and both)]
    if left and process.support != "real":
        kernels[:2] = ["pgf", "laplace", "cf"] if process.support == "count" else ["laplace", "cf"]
    return tuple(kernels)
