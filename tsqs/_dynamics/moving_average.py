"""A location that also depends on earlier errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from tsqs._dynamics.history import History, Pasts
from tsqs._dynamics.linear import LinearLocation
from tsqs._dynamics.recursion import Recursion, tape_of
from tsqs._dynamics.tape import Tape, Tracks
from tsqs._laws.location_scale import LocationScaleLaw
from tsqs._laws.parameters import BoundedSum, Parameter
from tsqs._numerics import Array, median, weighted_fit

# An error that grows by more than this many factors of e along the series swamps it.
_SWAMPED = 12
# The first coefficient starts from each of these, since cancelling roots leave several optima.
_FIRST_GUESSES = (0.0, 0.5, -0.5)
_START_STEPS = 15
# A start keeps its roots this far outside the unit circle.
_START_MODULUS = 1.02
_START_ROWS = 5000


class _Invertible(Parameter):
    @property
    def domain(self) -> str:
        return f"{super().domain}, beyond which the moving average is not invertible"


class MovingAverage(Recursion, LinearLocation):
    """``location_j = x_j'b + sum(ar_l * Y_{j-l}) + sum(ma_l * e_{j-l})``.

    The error is zero before the first transition, and in any row that is not one.
    """

    def __init__(
        self, lags: tuple[int, ...], regressor_names: Sequence[str] | None, ma_lags: tuple[int, ...]
    ) -> None:
        super().__init__(lags, regressor_names)
        self.ma_lags, self.error_depth = ma_lags, max(ma_lags)
        names = tuple(f"ma.L{lag}" for lag in ma_lags)
        # Of the invertible region only these faces are flat; one is where differencing leads.
        if len(names) == 1:
            self.parameters = [*self.parameters, _Invertible(names[0], -1, 1, (True, True))]
        else:
            self.parameters = [*self.parameters, *map(Parameter, names)]
            self.sums = [BoundedSum(names, -1, -1, False, "the moving average is not invertible")]

    def ma(self, own: Array) -> Array:
        coefficients = np.zeros(self.error_depth)
        coefficients[np.array(self.ma_lags) - 1] = own[self.k_design :]
        return coefficients

    def growth(self, own: Array) -> float:
        """The log of the factor by which an error in the errors grows from row to row."""
        return float(np.log(np.abs(np.roots(np.r_[1, self.ma(own)])).max() + 1e-300))

    def _is_swamped(self, own: Array, rows: int) -> bool:
        if np.abs(own[self.k_design :]).sum() <= 1:
            return False
        return not np.isfinite(own).all() or self.growth(own) * rows > _SWAMPED

    def examine(self, own: Array, law: LocationScaleLaw, history: History) -> None:
        self._refuse_swamped(own, len(history))

    def _refuse_swamped(self, own: Array, rows: int) -> None:
        if self._is_swamped(own, rows):
            raise ValueError(
                "the moving average is not invertible: its polynomial has a root of modulus "
                f"{np.exp(-self.growth(own)):.3g}, inside the unit circle, so the errors cannot "
                "be recovered from the series"
            )

    def _inverted(self, own: Array, used: Array, series: Array) -> Array:
        """Solve ``e_j + sum(ma_l * e_{j-l}) = series_j`` in the `used` rows, for each series.

        `series` has `error_depth` earlier rows in front. A banded system, unlike a linear
        filter, can leave a row out.
        """
        band = np.zeros((self.error_depth + 1, series.shape[1]), order="F")
        for lag, coefficient in zip(self.ma_lags, own[self.k_design :], strict=True):
            band[lag, self.error_depth - lag : -lag] = coefficient * used
        return linalg.lapack.dtbtrs(band, series.T, "L", diag="U", overwrite_b=True)[0].T

    def _lagged(self, errors: Array) -> list[Array]:
        return [errors[self.error_depth - lag : -lag] for lag in self.ma_lags]

    def _errors(self, own: Array, tape: Tape) -> tuple[Array, Array]:
        """The linear part of each location, and the errors with `error_depth` rows in front."""
        linear, errors = (
            tape.design @ own[: self.k_design],
            np.zeros(self.error_depth + len(tape.used)),
        )
        np.subtract(tape.history.values, linear, out=errors[self.error_depth :], where=tape.used)
        if tape.history.state is not None:
            errors[self.memory : self.memory + self.error_depth] = tape.history.state[
                -self.error_depth :
            ]
        if self._is_swamped(own, len(linear)):
            return linear, errors * np.nan
        return linear, self._inverted(own, tape.used, errors[None])[0]

    def locate(self, own: Array, tape: Tape) -> Array:
        linear, errors = self._errors(own, tape)
        for coefficient, lagged in zip(own[self.k_design :], self._lagged(errors), strict=True):
            linear += coefficient * lagged
        return linear

    def location_slopes(self, own: Array, tape: Tape) -> Array:
        direct = np.zeros((own.size, self.error_depth + len(tape.used)))
        columns = [*tape.design.T, *self._lagged(self._errors(own, tape)[1])]
        for row, column in zip(direct, columns, strict=True):
            np.copyto(row[self.error_depth :], column, where=tape.used)
        return self._inverted(own, tape.used, direct)[:, self.error_depth :]

    def _located(self, own: Array, pasts: Pasts) -> Array:
        return pasts.select(self.locate(own, tape_of(pasts)))

    def run(self, own: Array, tape: Tape) -> Tracks:
        return {"location": self.locate(own, tape)}

    def run_slopes(self, own: Array, tape: Tape) -> Tracks:
        return {"location": self.location_slopes(own, tape)}

    def errors_before(self, own: Array, history: History, row: int) -> Array:
        return self._errors(own, self.tape(history))[1][row : row + self.error_depth]

    def _additions(self, own: Array, history: History) -> Array:
        errors = self._errors(own, self.tape(history))[1]
        carried = np.convolve(errors, np.r_[0, self.ma(own)])[self.error_depth : errors.size]
        return super()._additions(own, history) + carried

    def condense(self, own: Array, law: LocationScaleLaw, history: History) -> tuple[int, Array]:
        begin = min(self.last_run(history), len(history) - 1)
        return begin, self.errors_before(own, history, begin + self.memory)

    def burn_in(self, own: Array, law: LocationScaleLaw) -> int:
        return super().burn_in(own, law) + self.error_depth

    def _descend(self, own: Array, wanted: Array, tape: Tape, spread: float) -> tuple[float, Array]:
        """Gauss-Newton steps down Cauchy's loss, among invertible moving averages."""

        def loss(at: Array) -> tuple[float, Array]:
            errors = self._errors(at, tape)[1][self.error_depth :] / spread
            return float(np.log1p(errors * errors).sum()), errors

        present, errors = loss(own)
        for _ in range(_START_STEPS):
            slopes = self.location_slopes(own, tape)[wanted].T
            step = np.zeros(own.size)
            step[wanted] = spread * weighted_fit(slopes, errors, 1 / (1 + errors * errors))
            for share in (1.5, 0.7, 0.2, 0.03):
                trial = own + share * step
                is_invertible = np.abs(self.ma(trial)).sum() * _START_MODULUS < 1 or (
                    self.growth(trial) < max(-np.log(_START_MODULUS), self.growth(own))
                )
                if is_invertible and (found := loss(trial))[0] < present:
                    break
            else:
                break
            gain, (present, errors), own = present - found[0], found, trial
            if gain < 0.1:
                break
        return present, own

    def _invertible(self, own: Array, rows: int) -> Array:
        """With zeros for its NaNs, or if those will not do, with the most invertible values."""
        free, own = np.isnan(own), np.nan_to_num(own)

        def growth(values: Array) -> float:
            own[free] = values
            return self.growth(own)

        if free.any() and self._is_swamped(own, rows):
            growth(optimize.minimize(growth, own[free] + 0.1, method="Nelder-Mead").x)
        self._refuse_swamped(own, rows)
        return own

    def start_location(self, pasts: Pasts, response: Array, known: Array) -> Array:
        whole, wanted = tape_of(pasts), np.isnan(known)
        linear = super().start_location(pasts, response, known[: self.k_design])
        own = self._invertible(np.r_[linear, known[self.k_design :]], len(whole.used))
        if not wanted.any():
            return own
        end = np.flatnonzero(whole.used)[:_START_ROWS][-1] + 1
        tape = Tape(whole.history[:end], whole.design[:end], whole.used[:end])
        residuals = np.abs(response - pasts.regressors() @ linear)
        spread = 2 * (median(residuals) or residuals.mean())
        first = (np.arange(own.size) == self.k_design) & wanted
        guesses = _FIRST_GUESSES if self.lags and first.any() else _FIRST_GUESSES[:1]
        fits = [self._descend(own + guess * first, wanted, tape, spread) for guess in guesses]
        return min(fits, key=lambda fit: fit[0])[1]
