"""A recursion under a law whose other parameters follow regressors."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.recursion import Filter, FilterInput, FilterPasts, Prediction, Recursion, State
from tsqs._dynamics.varied import (
    Regressors,
    Varied,
    expanded,
    plain_known,
    varied_among,
    varied_start,
)
from tsqs._laws.base import Law
from tsqs._laws.parameters import BoundedSum, Values
from tsqs._numerics import Array


class VaryingFilter(Filter):
    """The inner filter, with each row's own value of the law's parameters."""

    def __init__(self, model: VaryingLaw, params: Array, law: Law, series: FilterInput) -> None:
        self.model, self.params, self.series = model, params, series
        self.inner = model.inner.filter(*model.typical(params, law), series)
        self._designs = {name: each.design(series.history) for name, each in model.own.items()}
        self._of_law = {
            name: model.own[name].value(params[place], self._designs[name])
            if name in model.own
            else np.full(len(series.history), params[place.start])
            for name, place in model.of_the_law.items()
        }

    @cached_property
    def values(self) -> Values:
        return self.inner.values | self._of_law

    @cached_property
    def slopes(self) -> Values:
        model, params = self.model, self.params
        chain = model.typical_slopes(params)
        found = {name: chain @ slopes for name, slopes in self.inner.slopes.items()}
        for name, place in model.of_the_law.items():
            found[name], each = (
                np.zeros((params.size, len(self.series.history))),
                model.own.get(name),
            )
            found[name][place] = each.slopes(params[place], self._designs[name]).T if each else 1
        return found

    def state(self, row: int) -> State:
        return self.inner.state(row)

    def predict(self, state: State, row: int, before: deque[Any]) -> Prediction:
        own = {name: float(values[row]) for name, values in self._of_law.items()}
        return self.inner.predict(state, row, before) | own

    def update(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return self.inner.update(state, row, values, value)

    def skip(self, state: State, row: int, values: Prediction, value: Any) -> State:
        return self.inner.skip(state, row, values, value)


class VaryingLaw(Recursion[Law]):
    """The `inner` recursion sees the law at the regressors' means.

    That matters only where it reads the law, as the stand-in for a missing count does.
    """

    def __init__(self, inner: Recursion[Any], law: Law, own: Mapping[str, Varied]) -> None:
        self.inner, self.own, self.varied = inner, own, {**inner.varied, **own}
        self.lags, self.has_state = inner.lags, inner.has_state
        self.reads_lags, self.forgets = inner.reads_lags, inner.forgets
        left = [each for each in law.parameters if each.name not in inner.sets]
        self.parameters, self._places = expanded(
            [*inner.parameters, *(each for each in left if each.name in own)], own
        )
        # The positions of the parameters that set the law's inputs without the recursion.
        self.of_the_law = {k: self._places[k] for k in (*(p.name for p in inner.of_law), *own)}
        self.sets = {**inner.sets, **self.of_the_law}
        self._plain = [each.name for each in (*inner.parameters, *left)]
        self._names = [p.name for p in (*self.parameters, *left) if p.name not in own]

    def typical(self, params: Array, law: Law) -> tuple[Array, Law]:
        """The inner recursion's parameters and law, at the regressors' means."""
        values = {
            name: self.own[name].typical(params[place]) if name in self.own else params[place.start]
            for name, place in self._places.items()
        }
        inner = np.array([values[each.name] for each in self.inner.parameters])
        return inner, law.at({name: values[name] for name in self.own})

    def typical_slopes(self, params: Array) -> Array:
        """The Jacobian of `typical`: these parameters by those of the inner recursion."""
        chain = np.zeros((params.size, len(self.inner.parameters)))
        for column, parameter in enumerate(self.inner.parameters):
            place, each = self._places[parameter.name], self.own.get(parameter.name)
            chain[place, column] = each.slopes(params[place], each.mean_row)[0] if each else 1
        return chain

    def filter(self, params: Array, law: Law, series: FilterInput) -> VaryingFilter:
        return VaryingFilter(self, params, law, series)

    def start_params(self, law: Law, pasts: Pasts, response: Array, known: Array) -> list[Array]:
        assert isinstance(pasts, FilterPasts)
        starts = self.inner.start_params(
            law.at(dict.fromkeys(self.own, np.array(np.nan))),
            replace(pasts, dynamics=self.inner),
            response,
            plain_known(self._plain, self._names, known),
        )
        named = (dict(zip(self._plain, start, strict=True)) for start in starts)
        return [varied_start(start, self._names, self.own) for start in named]

    def expected(self, params: Array, law: Law, history: History, rows: Array) -> Array | None:
        is_linear = self.inner.expected(*self.typical(params, law), history, rows) is not None
        return super().expected(params, law, history, rows) if is_linear else None

    def design(self, history: History) -> Array | None:
        return self.inner.design(history)

    def read(self, history: History, design: Array | None, used: Array) -> FilterInput:
        return self.inner.read(history, design, used)

    def constraints(self, stationary: bool) -> list[BoundedSum]:
        return self.inner.constraints(stationary)

    def predictable(self, history: History) -> Array:
        return self.inner.predictable(history)

    def unidentified(self, params: Array, law: Law) -> list[str]:
        return self.inner.unidentified(*self.typical(params, law))

    def penalty(self, params: Array, law: Law, pasts: Pasts) -> float:
        return self.inner.penalty(*self.typical(params, law), pasts)

    def check(self, params: Array, law: Law, history: History) -> None:
        self.inner.check(*self.typical(params, law), history)

    def warm_up(self, params: Array, law: Law, first: History, data: Array) -> tuple[int, Array]:
        return self.inner.warm_up(*self.typical(params, law), first, data)

    def mean_coefficients(self, params: Array, law: Law) -> Array | None:
        return self.inner.mean_coefficients(*self.typical(params, law))

    def roots(self, params: Array, law: Law) -> Array | None:
        return self.inner.roots(*self.typical(params, law))

    def derived(self, params: Array, law: Law, typical: History) -> dict[str, Array]:
        return self.inner.derived(*self.typical(params, law), typical)


def with_varying_law(
    inner: Recursion[Any], law: Law, varying: Mapping[str, Regressors]
) -> Recursion[Any]:
    """`inner`, wrapped if the law's ``scale``, ``dispersion`` or ``zero_prob`` is in `varying`."""
    served = ("scale", "dispersion", "zero_prob")
    left = [p for p in law.parameters if p.name in served and p.name not in inner.varied]
    own = varied_among(left, varying)
    return VaryingLaw(inner, law, own) if own else inner
