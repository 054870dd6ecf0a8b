"""What dynamics share whose rows depend on the whole past of a real series."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from tsqs._dynamics.base import Dynamics
from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.tape import Tape, TapedPasts, Tracks
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.shocks import after_last_known
from tsqs._numerics import Array, Part

# A pilot on a very long series runs along this many stretches of it, each with a lead-in
# over which the recursion forgets the one before.
_STRETCHES, _LEAD_IN = 16, 200
# It does so only if that leaves under this share of the rows.
_WORTHWHILE = 0.2


def tape_of(pasts: Pasts) -> Tape:
    assert isinstance(pasts, TapedPasts)
    return pasts.tape


class Recursion(Dynamics[LocationScaleLaw]):
    """Runs once along the series for each value of its parameters, and hands out rows."""

    # The longest lag of the errors.
    error_depth = 0
    has_state = True

    @abstractmethod
    def run(self, own: Array, tape: Tape) -> Tracks:
        """Each of `sets`, for every row."""

    @abstractmethod
    def run_slopes(self, own: Array, tape: Tape) -> Tracks:
        """Their derivatives, parameters by rows; only those of transitions have meaning."""

    def tape(self, history: History) -> Tape:
        design = self.design(history)
        assert design is not None
        return Tape(history, design, self.predictable(history) & ~history.unknown)

    def pasts(self, history: History, rows: Array) -> TapedPasts:
        tape = self.tape(history)
        return TapedPasts(history, rows, np.zeros((0, rows.size)), tape.design, tape)

    def excerpt(self, pasts: Pasts, size: int, wanted: Array) -> tuple[Array, Pasts] | None:
        total, length = pasts.rows.size, size // _STRETCHES
        lead_in = _LEAD_IN * max(self.error_depth // 4, 1)
        if size + 2 * _STRETCHES * lead_in > _WORTHWHILE * total:
            return None
        starts = np.linspace(0, total - length, _STRETCHES).astype(int)
        index = np.union1d(starts[:, None] + np.arange(length), wanted[:_STRETCHES])
        firsts = index[np.diff(index, prepend=-2) > 1]
        run = np.union1d(index, np.maximum(firsts[:, None] - np.arange(lead_in), 0))
        whole, rows = tape_of(pasts), pasts.rows[run]
        tape = Tape(whole.history[rows], whole.design[rows], np.ones(rows.size, bool))
        places, no_lags = run.searchsorted(index), np.zeros((0, index.size))
        return index, TapedPasts(tape.history, places, no_lags, tape.design, tape)

    def bind(self, own: Array, law: LocationScaleLaw, pasts: Pasts, part: Part) -> LocationScaleLaw:
        tracks = tape_of(pasts).output(self.run, own)
        values = {name: pasts.select(track, part) for name, track in tracks.items()}
        return law.at(values, pasts.lags[..., part])

    def slopes(self, own: Array, law: LocationScaleLaw, pasts: Pasts, part: Part) -> Tracks:
        tracks = tape_of(pasts).output(self.run_slopes, own)
        return {name: pasts.select(track.T, part) for name, track in tracks.items()}

    def predictable(self, history: History) -> Array:
        found = super().predictable(history)
        # A gap is stepped over, but the rows after the last value have more than one step's doubt.
        found[after_last_known(history.values) + 1 :] = False
        return found

    def recall(self, history: History, before: int) -> int:
        return 0
