"""What leaving out the transitions beside gaps costs."""

from __future__ import annotations

import numpy as np

from tsqs._estimation.bridge import refusal, rows_without_regressors
from tsqs._estimation.setup import Setup

# Losing more than this share of the values present is worth a remark.
_COSTLY = 0.2


def pointer_to_bridge(setup: Setup) -> list[str]:
    """A remark, if ``missing="bridge"`` would save many values."""
    if setup.source.removed or refusal(setup.process):
        return []
    present = np.count_nonzero(~setup.history.unknown)
    lost = present - 1 - setup.nobs
    if lost <= _COSTLY * present:
        return []
    lacking = rows_without_regressors(setup.process, setup.history).size
    return [
        f'Gaps leave out {lost} of the {present} values present; missing="bridge" uses them'
        f"{', given the regressors inside the gaps' * bool(lacking)}."
    ]
