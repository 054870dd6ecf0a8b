"""Samplers with little overhead, for recursions that draw one row at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from tsqs._laws.base import Law
from tsqs._laws.batch import no_lags
from tsqs._laws.counts import CountLaw
from tsqs._laws.location_scale import LocationScaleLaw

# From some of the law's numbers to a draw.
Sampler = Callable[[dict[str, Any]], Any]


@singledispatch
def sampler(law: Law, rng: np.random.Generator, paths: int | None, rows: int = 1) -> Sampler:
    """A function that draws a value for each of `paths`, or one number, in each of `rows` calls."""
    law = law.at({}, no_lags(paths or 1))
    return lambda values: law.at(values).draw(rng)[slice(None) if paths else 0]


@sampler.register
def _(law: CountLaw, rng: np.random.Generator, paths: int | None, rows: int = 1) -> Sampler:
    shared = {name: float(value) for name, value in law.values.items() if name != "mu"}

    def draw(values: dict[str, Any]) -> Any:
        values = shared | values
        mu = values["mu"]
        if "dispersion" in values:
            dispersion = values["dispersion"] + 1e-100
            mu = rng.gamma(1 / dispersion, dispersion * mu, paths)
        drawn = rng.poisson(mu, paths)
        return (
            drawn * rng.binomial(1, 1 - values["zero_prob"], paths)
            if "zero_prob" in values
            else drawn
        )

    return draw


@sampler.register
def _(law: LocationScaleLaw, rng: np.random.Generator, paths: int | None, rows: int = 1) -> Sampler:
    def innovations() -> Iterator[Any]:
        while True:
            drawn = law.standard(paths or rows).draw(rng)
            yield from [drawn] if paths else drawn.tolist()

    z, scale = innovations(), float(law.values.get("scale", np.nan))
    return lambda values: values["location"] + values.get("scale", scale) * next(z)
