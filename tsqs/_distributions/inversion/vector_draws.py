"""Draws and probabilities of a vector of counts from its joint transform alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from tsqs._distributions.inversion.count_table import CountTables
from tsqs._distributions.inversion.lattice import Lattice
from tsqs._numerics import CHUNK, Array

# K(u) for the laws at some positions; `u` is components by points by positions.
JointTransform = Callable[[Array, Array], Array]

# The most waves that one draw may sum, about a third of a second's work.
_MOST_WAVES = 2_000_000
# And the most that a likelihood may, over all its rows.
_MOST_WAVES_IN_ALL = 20_000_000
# Rounding leaves a smaller probability fewer than four digits.
_SMALLEST = 1e-13
# A wave this faint changes no probability by more than a simulation could show.
_FAINT = 1e-7
# Below this many waves, finding the ones to leave out costs more than it saves.
_FEW_WAVES = 1500
# A sum whose characteristic function stays this close to one is a constant.
_CONSTANT = 1e-9


def _waves(
    transform: JointTransform, index: Array, periods: Array, bands: Array, count: int
) -> Array:
    """The characteristic function at ``-bands..bands`` turns a period; from 0 on the first axis."""
    turns = [np.arange(-band if axis else 0, band + 1) for axis, band in enumerate(bands)]
    grid = np.array(np.meshgrid(*turns, indexing="ij"))
    u = np.zeros((count, grid[0].size, 1), complex)
    u[: len(bands), :, 0] = 2j * np.pi * grid.reshape(len(bands), -1) / periods[:, None]
    return np.exp(transform(u, index)).reshape(*grid.shape[1:], index.size)


def _size(bands: Array) -> float:
    return float(np.prod(2.0 * bands + 1) / 2)


def _first_bands(transform: JointTransform, index: Array, periods: Array, count: int) -> Array:
    """Along each axis, the last wave of that component's own law that is not faint."""
    bands = periods // 2
    if _size(bands) > _FEW_WAVES:
        for axis, own in enumerate(np.diag(bands)):
            line = np.abs(_waves(transform, index, periods, own, count)).reshape(-1, index.size)
            heard = np.flatnonzero(line[-own[axis] - 1 :].max(axis=1) > _FAINT)
            bands[axis] = min(1.15 * heard[-1] + 2, bands[axis])
    return bands


def _all_waves(
    transform: JointTransform, index: Array, periods: Array, bands: Array, count: int
) -> tuple[Array, Array]:
    """`_waves` and their bands, widened until those on every face are faint."""
    while _size(bands) <= _MOST_WAVES:
        waves = _waves(transform, index, periods, bands, count)
        faces = [
            np.abs(waves.take([0, -1] if axis else -1, axis)).max() for axis in range(bands.size)
        ]
        wider = np.where(
            np.array(faces) > _FAINT, np.minimum(bands * 3 // 2 + 1, periods // 2), bands
        )
        if (wider == bands).all():
            return waves, bands
        bands = wider
    raise NotImplementedError(
        f"drawing these {count} counts together from their transform takes over "
        f"{_MOST_WAVES:,} evaluations a draw, which is the limit. Model fewer series at once."
    )


def _in_turn(waves: Array, bands: Array, periods: Array, low: Array, chances: Array) -> Array:
    """Draw each component from its law given the earlier ones, by inverting at `chances`."""
    drawn = np.empty(low.shape)
    waves[1:] *= 2
    for axis, (band, period) in enumerate(zip(bands, periods, strict=True)):
        turns = np.arange(-band if axis else 0, band + 1)[:, None]
        angles = 2 * np.pi * turns / period
        padded = np.zeros((period, low.shape[1]), complex)
        padded[turns[:, 0]] = waves[(slice(None), *bands[axis + 1 :])] * np.exp(
            -1j * angles * low[axis]
        )
        cumulative = np.cumsum(np.maximum(fft.fft(padded, axis=0).real, 0), axis=0)
        drawn[axis] = low[axis] + np.sum(cumulative < chances[axis] * cumulative[-1], axis=0)
        waves = np.einsum("k...s,ks->...s", waves, np.exp(-1j * angles * drawn[axis]))
    return drawn


def _tables(
    transform: JointTransform, marginals: Lattice, count: int, law_of: Array
) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
    """Yield batches of positions in `law_of`, with their waves, bands, periods and lowest counts.

    `marginals` run over the laws within each of the `count` components. A fixed total would
    leave a ridge of waves that never dies away, so then the last component is left out.
    """
    tables = CountTables(marginals.transform, marginals.mean, marginals.spread, marginals.monotone)
    low, width = np.reshape(tables.window(), (2, count, -1))
    together = transform(np.full((count, 1, 1), 1j), np.arange(low.shape[1]))
    free = count - bool((np.abs(together.real) < _CONSTANT).all())
    # Laws of like width share a grid.
    kinds, by_law = np.ceil(np.log2(width[:free]).mean(axis=0)), np.argsort(law_of, kind="stable")
    for kind in np.unique(kinds):
        group, rows = np.flatnonzero(kinds == kind), by_law[kinds[law_of[by_law]] == kind]
        periods = 2 * (width[:free, group].max(axis=1).astype(int) // 2) + 1
        bands = _first_bands(transform, group, periods, count)
        step = max(int(CHUNK // _size(bands)), 1)
        for part in np.split(rows, range(step, rows.size, step)):
            laws, place = np.unique(law_of[part], return_inverse=True)
            waves, bands = _all_waves(transform, laws, periods, bands, count)
            yield part, waves[..., place], bands, periods, low[:free, law_of[part]]


def draw_counts(
    transform: JointTransform,
    marginals: Lattice,
    count: int,
    law_of: Array,
    rng: np.random.Generator,
) -> Array:
    """One vector from each of the laws at the positions `law_of`, which may repeat."""
    drawn, chances = np.zeros((count, law_of.size)), rng.random((count, law_of.size))
    totals = np.rint(marginals.mean.reshape(count, -1).sum(axis=0))[law_of]
    for part, waves, bands, periods, low in _tables(transform, marginals, count, law_of):
        drawn[: len(low), part] = _in_turn(waves, bands, periods, low, chances[:, part])
        if len(low) < count:
            drawn[-1, part] = totals[part] - drawn[:-1, part].sum(axis=0)
    return drawn


def log_probabilities(transform: JointTransform, marginals: Lattice, counts: Array) -> Array:
    """The log probability of each column of `counts`; NaN if too small or costly to compute."""
    size, found = counts.shape[1], np.full(counts.shape[1], np.nan)
    for part, waves, bands, periods, low in _tables(
        transform, marginals, len(counts), np.arange(size)
    ):
        if _size(bands) * size > _MOST_WAVES_IN_ALL:
            break
        is_whole = (bands == periods // 2).all()
        waves[1:] *= 2
        for axis, (band, period) in enumerate(zip(bands, periods, strict=True)):
            turns = np.arange(-band if axis else 0, band + 1)[:, None]
            phases = np.exp(-2j * np.pi * turns / period * counts[axis, part]) / period
            waves = np.einsum("k...s,ks->...s", waves, phases)
        places = counts[: len(low), part] - low
        is_seen = ((places >= 0) & (places < periods[:, None])).all(axis=0)
        is_seen &= waves.real > (_SMALLEST if is_whole else _FAINT / 10)
        found[part[is_seen]] = np.log(waves.real[is_seen])
    return found
