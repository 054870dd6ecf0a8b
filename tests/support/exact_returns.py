"""Likelihoods of the real-valued models by routes of their own, and their maxima."""

from functools import lru_cache

import numpy as np
from scipy import interpolate, optimize, signal, special, stats

from tsqs._distributions import zolotarev
from tsqs._laws.levy import INNOVATIONS


def textbook(innovation, shape):
    return INNOVATIONS[innovation].family(*shape).textbook(0.0, 1.0)


def nig_logpdf(z, alpha, beta, delta, mu):
    radius = np.hypot(delta, z - mu)
    exponent = delta * np.sqrt(alpha**2 - beta**2) + beta * (z - mu) - alpha * radius
    return np.log(alpha * delta / (np.pi * radius) * special.k1e(alpha * radius)) + exponent


def variance_gamma_logpdf(z, sigma, nu, theta, mu):
    rate, order, x = np.sqrt(2 * sigma**2 / nu + theta**2), 1 / nu - 0.5, np.abs(z - mu)
    constant = np.log(2 / np.pi) / 2 - np.log(sigma) - np.log(nu) / nu - special.gammaln(1 / nu)
    bessel = np.log(special.kve(order, rate * x / sigma**2)) - rate * x / sigma**2
    return constant + theta * (z - mu) / sigma**2 + order * np.log(x / rate) + bessel


def jump_logpdf(z, sigma, jump_rate, jump_mean, jump_sd, most=30):
    count = np.arange(most)[:, None]
    variance = sigma**2 + count * jump_sd**2
    normal = (z - (count - jump_rate) * jump_mean) ** 2 / variance + np.log(2 * np.pi * variance)
    return np.logaddexp.reduce(stats.poisson.logpmf(count, jump_rate) - normal / 2)


def cgmy_transform(u, C, G, M, Y):
    right = (M - u) ** Y - M**Y + Y * M ** (Y - 1) * u
    return C * special.gamma(-Y) * (right + (G + u) ** Y - G**Y - Y * G ** (Y - 1) * u)


def tempered_table(shape, nodes=8192, span=160.0):
    """By the fast Fourier transform, so the density is good to about 1e-15 and no further."""
    t, z = 2 * np.pi * np.fft.rfftfreq(nodes, span / nodes), np.fft.fftfreq(nodes) * span
    values = textbook("tempered", [*shape[:2], np.clip(shape[2], 1e-6, 2) + 1e-9])
    density = np.fft.irfft(np.exp(cgmy_transform(-1j * t, **values))) * nodes / span
    logs = np.log(np.maximum(np.fft.fftshift(density), 1e-16))
    return interpolate.CubicSpline(np.fft.fftshift(z), logs)


def stable_table(shape):
    v = np.linspace(-2.3, 2.3, 81)
    grid = 2 * np.sinh(np.sinh(v) * 1.8)
    spline = interpolate.CubicSpline(v, zolotarev.evaluate(grid, *shape)[0])
    return lambda z: spline(np.arcsinh(np.arcsinh(z / 2) / 1.8))


@lru_cache(maxsize=8)
def standard_logpdf(innovation, shape):
    if innovation in ("stable", "tempered"):
        return (stable_table if innovation == "stable" else tempered_table)(shape)
    closed = {"nig": nig_logpdf, "variance_gamma": variance_gamma_logpdf, "jump": jump_logpdf}
    values = textbook(innovation, shape)
    return lambda z: closed[innovation](z, **values)


def errors_and_scales(y, values):
    """Of a series with no gap, at most one lag of each kind, and parameters by name."""
    errors = y[1:] - values["ar.L1"] * y[:-1] if "ar.L1" in values else y
    errors = signal.lfilter([1], [1, values.get("ma.L1", 0)], errors - values["const"])
    if "scale" in values:
        return errors, np.full(errors.size, values["scale"])
    gains = values["arch"] + values.get("leverage", 0) * (errors < 0)
    first = np.mean(np.abs(y[:75] - np.median(y[:75])))
    added = np.r_[first, values["omega"] + (gains * np.abs(errors))[:-1]]
    return errors, signal.lfilter([1], [1, -values["garch"]], added)


def loglike(y, innovation, names, params):
    errors, scales = errors_and_scales(y, dict(zip(names, params, strict=True)))
    shape = tuple(params[names.index("alpha" if innovation == "stable" else "skew") :])
    return np.sum(standard_logpdf(innovation, shape)(errors / scales) - np.log(scales))


def maximum_likelihood(model, innovation, starts, covariance):
    """The best maximum from some starts, in coordinates that `covariance` makes round."""
    root, parameters = np.linalg.cholesky(covariance), model._setup.process.parameters
    low, high = (np.array([getattr(p, end) for p in parameters], float) for end in ("low", "high"))
    low, high = np.maximum(low + 1e-6, -1e9), np.minimum(high - 1e-6, 1e9)
    faces, names, fits = np.vstack([root, -root]), list(model.exog_names), []
    for start in np.asarray(starts, dtype=float):

        def loss(x, start=start):
            params = np.clip(start + root @ x, low, high)
            return np.nan_to_num(-loglike(model.endog, innovation, names, params), nan=1e9)

        room = np.r_[start - low, high - start]
        inside = {"type": "ineq", "fun": lambda x, r=room: r + faces @ x, "jac": lambda _: faces}
        options = {"ftol": 1e-4, "eps": 1e-4}
        found = optimize.minimize(
            loss, 0 * start, method="SLSQP", constraints=inside, options=options
        )
        fits.append((found.fun, np.clip(start + root @ found.x, low, high)))
    return min(fits, key=lambda fit: fit[0])[1]
