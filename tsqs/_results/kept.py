"""What is worked out before the data go, and is saved in their place."""

from __future__ import annotations

from typing import Any

from tsqs._data.values import row_name
from tsqs._record import Record, remembered
from tsqs._results import efficiency, hints, inference


@remembered
def sample_range(record: Record) -> list[str]:
    if (panel := record.setup.panel) is not None:
        places, times = panel.places[record.setup.rows], panel.calendar.labels(0, panel.periods)
        return [row_name(times, end).removeprefix("row ") for end in (places.min(), places.max())]
    return [record.setup.row_name(end).removeprefix("row ") for end in (0, -1)]


_KEPT = (
    inference.llf,
    inference.derived_params,
    efficiency.conditional_efficiency,
    efficiency.efficiency_reference,
    efficiency.information_path,
    efficiency.param_efficiency,
    efficiency.log_information,
    sample_range,
    hints.residual_hints,
)


def kept_statistics(record: Record) -> dict[str, Any]:
    """Saved files use these functions' names."""
    return {statistic.__name__: statistic(record) for statistic in _KEPT}
