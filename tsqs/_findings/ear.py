"""EAR's floor, and what rounding does to it."""

from __future__ import annotations

import numpy as np
from scipy import special

from tsqs._dynamics.history import Pasts
from tsqs._estimation.fitted import Fit, Note
from tsqs._estimation.setup import Setup
from tsqs._estimation.specification import specification_statistic
from tsqs._findings.base import Findings
from tsqs._laws.bridged import BridgedLaw
from tsqs._laws.ear import EARLaw, lag_weights
from tsqs._laws.lagged import last_known

# Wald intervals need this many innovations both on and off the atom.
_ENOUGH_INNOVATIONS = 100
# A p-value that true series do not reach, on few enough rows that rounding does not show.
_PLAINLY, _TESTED_ROWS = 1e-6, 3000
_NOT_EXPONENTIAL = (
    f"The data do not follow EAR's law: its specification test gives p < {_PLAINLY:g}. The "
    "estimates need exponential values that often fall to exactly the coefficient times the lag, "
    "and rounding that does not hide that fall, so they are not reliable; GammaAR needs neither."
)


def _law(setup: Setup, fit: Fit, pasts: Pasts) -> EARLaw:
    law = setup.process.law_at(fit.params, pasts)
    law = law.terms if isinstance(law, BridgedLaw) else law
    assert isinstance(law, EARLaw)
    return law


def _is_plainly_wrong(setup: Setup, fit: Fit) -> bool:
    """By the specification test. Data can stay above their floors, yet never rest on them."""
    sample = setup.plain_problem.sample.subsample(_TESTED_ROWS)
    statistic, df = specification_statistic(sample, fit.params, fit.estimated)
    return bool(df and special.chdtrc(df, statistic) < _PLAINLY)


class EARFindings(Findings):
    no_likelihood = "EAR has no likelihood: its law has an atom that moves with the parameters."

    def remarks(self, setup: Setup, fit: Fit) -> list[str]:
        text = "Those of the lags also allow for rounding errors, which cancel from row to row."
        limited = (
            "EAR is not regular: more points always add information, "
            "but they would make the intervals unreliable."
        )
        return [text] * fit.adjusted + [limited] * bool(setup.lags) + super().remarks(setup, fit)

    def wald_doubt(self, setup: Setup, fit: Fit) -> str:
        coefficients = setup.process.dynamics.mean_coefficients(*setup.process.split(fit.params))
        ar = np.asarray(coefficients).sum()
        if setup.lags and setup.nobs * min(ar, 1 - ar) < _ENOUGH_INNOVATIONS:
            return "with so few innovations on, or off, the atom"
        return super().wald_doubt(setup, fit)

    def of_misfit(self, setup: Setup, fit: Fit) -> list[Note]:
        if setup.process.dynamics.varied:
            # No one floor serves every row.
            return [("support", _NOT_EXPONENTIAL)] * _is_plainly_wrong(setup, fit)
        floor = self._floor(setup, fit) if setup.lags else []
        return floor or self._rounding_bias(setup, fit)

    def _rounding_bias(self, setup: Setup, fit: Fit) -> list[Note]:
        """Rounding errors are not uniform when a coefficient maps the grid onto itself."""
        if not setup.law.resolution:
            return []
        law = _law(setup, fit, setup.plain_problem.sample.pasts)
        # The most that simulation shows, at coefficients of one third and one half.
        bias = 0.03 * (setup.law.resolution / np.mean(law.mu)) ** 1.5
        if not (bias > 1.5 * fit.errors[setup.process.mask(law.ar_names) & fit.estimated]).any():
            return []
        text = (
            f"Rounding to {setup.law.resolution:.3g} may bias a lag coefficient by up to "
            f"{bias:.1g}, which is more than its standard error. "
            "Widen its interval by that much."
        )
        return [("support", text)]

    def _floor(self, setup: Setup, fit: Fit) -> list[Note]:
        """The process often falls to its coefficient times the lag, and never below."""
        law, response = _law(setup, fit, setup.plain_problem.sample.pasts), setup.response
        steps = setup.rows - last_known(setup.history.values, setup.rows - 1)
        ceilings = law.ceilings(response, law.past) ** (1 / steps)
        lags = setup.process.mask(law.ar_names)
        ar, errors = fit.params[lags], fit.errors[lags]
        # With regressors the ratio of levels is estimated too.
        slack = 1e-9 + (0 if setup.series.regressors is None else 0.1)
        lowest = (ar - 5 * errors) * (1 - slack)
        needed = np.zeros(len(ar))
        if fit.free[lags].all() and setup.nobs > 10:
            # The bound drags the estimate down, so also ask what the autocorrelation needs.
            # Across gaps that is lower than the coefficient, which errs on the quiet side.
            correlations = np.corrcoef(response / law.mu, law.past / law.mu)[0, 1:]
            needed = correlations - 4.5 / np.sqrt(setup.nobs)
        if len(ar) == 1:
            lowest = np.fmax(lowest, needed)
        broken = (ceilings < lowest[:, None])[lag_weights(ar) > 0].all(axis=0)
        if not broken.any():
            if not _is_plainly_wrong(setup, fit):
                return []
            # Among several lags one always excuses a row, so judge by the likeliest.
            broken = (ceilings < np.fmax(ar, needed)[:, None])[np.argmax(lag_weights(ar))]
        if not broken.any():
            # Lags that are all held at zero have their own warning, and no floor to rest on.
            return [("support", _NOT_EXPONENTIAL)] * bool(ar.any())
        text = (
            f"The data break EAR's support: {broken.sum()} of {setup.nobs} values, first at "
            f"{setup.row_name(np.argmax(broken))}, fall below the coefficient "
            "times the lag, by more than its uncertainty explains. The process cannot do that, "
            "so the estimates are not reliable; GammaAR has no such bound."
        )
        return [("support", text)]
