"""Checks that a user's function is the log transform of a probability law."""

from __future__ import annotations

import numpy as np

from tsqs._laws import differences
from tsqs._laws.base import Law
from tsqs._laws.from_transform import marginal
from tsqs._numerics import Array


def _refuse(law: Law, problem: str) -> ValueError:
    where = ", ".join(f"{name}={np.mean(law.values[name]):.4g}" for name in law.inputs)
    return ValueError(f"log_transform {problem} (checked at {where})")


def check_origin(law: Law, at_zero: Array) -> None:
    worst = np.abs(np.where(np.isnan(at_zero), 0, at_zero)).max()
    if worst > 1e-8:
        hint = "; return the logarithm of the transform" if abs(worst - 1) < 1e-8 else ""
        raise _refuse(law, f"must be zero at u = 0, but is {worst:.4g}{hint}")


def check_transform(law: Law) -> None:
    for component, scale in enumerate(law.traits.size_of_data):
        steps = np.arange(-6, 7)[:, None]
        values = marginal(law, component)(0.25j * steps / scale)
        if np.isnan(values).any() or (values.real == np.inf).any():
            raise _refuse(law, "is not finite for imaginary u, as every transform is")
        # Bochner: a characteristic function makes a positive definite Toeplitz matrix.
        toeplitz = np.exp(values)[6 + steps[6:] - steps[6:].T].transpose(2, 0, 1)
        asymmetry = np.abs(toeplitz - toeplitz.conj().swapaxes(1, 2)).max()
        if not asymmetry < 1e-6 or np.linalg.eigvalsh(toeplitz).min() < -1e-6:
            raise _refuse(
                law,
                "gives a covariance that is not positive definite, so it is not the transform "
                "of a probability law; check its signs, with u as in log E[exp(u Y)]",
            )
        turn = marginal(law, component)(np.array([[2j * np.pi]]))
        if law.support == "count" and (np.abs(np.expm1(turn)) > 1e-3).any():
            raise _refuse(law, 'is not that of a law on whole numbers (support="count")')


def existing_kernels(law: Law) -> tuple[str, ...]:
    """The kernels that the function supports, the default first."""
    left = both = True
    for component, size in enumerate(law.traits.size_of_data):
        spread = differences.scale(marginal(law, component), np.broadcast_to(size, law.size))
        u = np.array([[-2.0], [-1], [1]]) * 0.005 / spread
        far, near, right = marginal(law, component)(u)
        curvature = -2 * marginal(law, component)(1j * u[2:])[0].real
        varies = curvature > 1e-12
        left &= bool((far - 2 * near > 0)[varies].all())
        both &= bool((np.abs((near + right) / curvature - 1) < 0.1)[varies].all())
    kernels = ["cf", *["laplace"] * left, *["mgf", "moments"] * (left and both)]
    if left and law.support != "real":
        kernels[:2] = ["pgf", "laplace", "cf"] if law.support == "count" else ["laplace", "cf"]
    return tuple(kernels)
