"""Zeros in a series that should be strictly positive."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.fitted import Note
from tsqs._estimation.setup import Setup
from tsqs._findings.base import Findings

# The share of zeros that rounding can plausibly explain.
_MOST_ZEROS = 0.05


class GammaFindings(Findings):
    alternative = 'StableAR with transform="log", whose spread grows with the level'

    def of_data(self, setup: Setup) -> list[Note]:
        notes, resolution = super().of_data(setup), setup.law.resolution
        zeros = np.flatnonzero(setup.response == 0)
        if not zeros.size:
            return notes
        first = setup.row_name(zeros[0])
        found = f"{zeros.size} exact zero{'s' * (zeros.size > 1)}, first at {first}"
        if not resolution or zeros.size > max(_MOST_ZEROS * setup.nobs, 1):
            raise ValueError(
                f"the series has {found}, but a gamma series is strictly positive and rounding "
                "does not explain them. Set them to NaN if they are missing values."
            )
        text = f"The series has {found}; read as rounded from below {resolution / 2:.3g}."
        return [*notes, ("support", text)]
