"""Seeded series with the difficulties of real ones, which no model here would produce."""

import numpy as np
from scipy import signal


def wandering(rng, size, memory, step):
    return signal.lfilter([step], [1, -memory], rng.normal(size=size))


def outbreak(seed, size=400, height=25):
    """Weekly cases of an endemic disease, and one epidemic of a few weeks."""
    rng, weeks = np.random.default_rng(seed), np.arange(size)
    usual = 6 * np.exp(0.3 * np.sin(2 * np.pi * weeks / 52) + wandering(rng, size, 0.9, 0.12))
    epidemic = height * np.exp(-np.abs(weeks - 0.8 * size) / 1.5)
    return rng.poisson(usual * (1 + epidemic))


def winters(seed, size=400):
    """Weekly cases that all but vanish in summer, and peak at a new height each winter."""
    rng, weeks = np.random.default_rng(seed), np.arange(size)
    peaks = rng.lognormal(6, 1, size // 52 + 1)[weeks // 52]
    return rng.poisson(0.3 + peaks * np.exp(-(((weeks % 52 - 26) / 4) ** 2)))


def river(seed, size):
    """Daily flows, with spring floods and long droughts."""
    rng, days = np.random.default_rng(seed), np.arange(size)
    season = np.exp(2 * np.cos(2 * np.pi * days / 365.25))
    storms = season * rng.binomial(1, 0.06, size) * rng.lognormal(0, 1.2, size)
    flow = 0.5 + signal.lfilter([1], np.poly([0.9, 0.5]), storms)
    return flow * np.exp(wandering(rng, size, 0.995, 0.08) + rng.normal(0, 0.03, size))


def births(seed, size):
    """Large daily counts, far lower at weekends and on a few holidays."""
    rng = np.random.default_rng(seed)
    week = np.resize([1, 1.1, 1.08, 1.07, 1.04, 0.72, 0.64], size)
    holidays = np.where(rng.random(size) < 0.02, 0.7, 1)
    return rng.poisson(9000 * week * holidays * np.exp(wandering(rng, size, 0.98, 0.008)))


def variances(seed, size):
    """Realised variances: positive and persistent, with spikes."""
    rng = np.random.default_rng(seed)
    return np.exp(wandering(rng, size, 0.9, 0.35) + 0.35 * rng.standard_t(5, size))


def inflows(seed, size=150):
    """Monthly inflows to a reservoir: a floor in summer, and wet winters of any size."""
    rng = np.random.default_rng(seed)
    wet = np.maximum(np.cos(2 * np.pi * np.arange(size) / 12) + 0.4, 0)
    return rng.normal(10, 1, size) + 15 * wet * np.exp(wandering(rng, size, 0.5, 0.7))


def drifting_counts(seed, size, level):
    rng = np.random.default_rng(seed)
    return rng.poisson(level * np.exp(wandering(rng, size, 0.8, 0.2)))


def sudden_outbreak(seed, size=208):
    """It starts in a single week and fades over months, among counts with a long memory."""
    rng, since = np.random.default_rng(seed), np.arange(size) - int(0.75 * size)
    epidemic = 100 * (since >= 0) * np.exp(-np.abs(since) / 6)
    return rng.poisson(4 * np.exp(wandering(rng, size, 0.95, 0.06)) + epidemic)


def school_leavers(seed, months=72):
    """Totals in work, college, training and none of these. Most moves come each September."""
    rng, rows = np.random.default_rng(seed), [np.array([120, 250, 200, 130])]
    moves = np.array([[0, 0.2, 0.2, 0.6], [0.7, 0, 0.1, 0.2], [0.8, 0, 0, 0.2], [0.6, 0.2, 0.2, 0]])
    for month in range(1, months):
        leaving = np.array([0.02, *[0.3 if month % 12 == 0 else 0.02] * 2, 0.06])
        matrix = np.diag(1 - leaving) + leaving[:, None] * moves
        rows.append(rng.multinomial(rows[-1], matrix).sum(axis=0))
    return np.array(rows)
