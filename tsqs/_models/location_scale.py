"""What the models of real values share: a location, a scale and a standard law."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsqs._data.series import Series
from tsqs._data.values import find_resolution
from tsqs._dynamics.arma import ARMA
from tsqs._dynamics.garch import GARCH, first_scale
from tsqs._dynamics.varying_law import with_varying_law
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._models.base import TransformModel
from tsqs._options import read_lags
from tsqs._process import Process
from tsqs._units import Logarithm, Units


def _optional(value: Any, name: str, choices: tuple[str, ...]) -> str | None:
    if value is not None and (not isinstance(value, str) or value not in choices):
        raise ValueError(f"{name} must be None or {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def _read_ma(ma: Any) -> list[int]:
    try:
        return list(read_lags(ma))
    except ValueError as error:
        raise ValueError(str(error).replace("order", "ma")) from None


def read_options(ma: Any, volatility: Any, transform: Any) -> dict[str, Any]:
    return {
        "ma": _read_ma(ma),
        "volatility": _optional(volatility, "volatility", ("garch", "gjr")),
        "transform": _optional(transform, "transform", ("log",)),
    }


def check_logs(series: Series) -> None:
    series.refuse(series.values < 0, 'cannot be negative under transform="log"')
    series.refuse(
        series.values == 0, 'cannot be zero under transform="log" (TweedieAR allows exact zeros)'
    )


class LocationScaleModel(TransformModel):
    """A subclass passes on `read_options`, and states its `_law`."""

    def _law(self, resolution: float) -> LocationScaleLaw:
        raise NotImplementedError

    @property
    def ma_lags(self) -> list[int]:
        """The lags of the errors in the model."""
        return list(self._options["ma"])

    def _check_series(self, series: Series) -> None:
        super()._check_series(series)
        if self._options["transform"]:
            check_logs(series)

    def _process(self, series: Series) -> Process:
        names = None if series.regressors is None else series.regressor_names
        ma, volatility = tuple(self._options["ma"]), self._options["volatility"]
        units = Logarithm() if self._options["transform"] else Units()
        # Anything but a constant moves the residuals off the grid that the data lie on.
        on_grid = names is None and not (
            self._lags or ma or volatility or self._varying or self._options["transform"]
        )
        law = self._law(find_resolution(series.values[:, 0]) if on_grid else 0.0)
        location = ARMA(self._lags, names, ma, self._varying)
        if not volatility:
            return Process(with_varying_law(location, law, self._varying), law, units)
        first = first_scale(units.to_model(series.values[:, 0]))
        return Process(GARCH(location, volatility == "gjr", first, self._varying), law, units)

    def _describe(self, process: Process) -> tuple[str, tuple[str, str]]:
        label, detail = super()._describe(process)
        if ma := self.ma_lags:
            label = f"{label[:-1]}, ma={len(ma) if np.max(ma) == len(ma) else ma})"
        extras = [self._options["volatility"], self._options["transform"], detail[1]]
        text = ", ".join(filter(None, extras))
        return label, ("Options:" if text else "", text)
