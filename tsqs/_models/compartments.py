"""Flows, exits and arrivals from the totals of an open population."""

from __future__ import annotations

from itertools import compress
from typing import Any

from tsqs._data.series import Series
from tsqs._dynamics.lagged import Lagged
from tsqs._dynamics.predictor import LinearPredictor
from tsqs._findings.flows import FlowFindings
from tsqs._laws.compartments import CompartmentLaw, SingleCompartmentLaw
from tsqs._models import states
from tsqs._models.base import TransformModel
from tsqs._process import Process
from tsqs._results.flows import CompartmentResults


class Compartments(TransformModel):
    r"""An open population, of which only the totals by state are seen.

    In each period every individual stays, moves or leaves, independently of the
    others, and Poisson arrivals join at the period's end. The totals have the
    generating function

    .. math::

        \prod_i \Big(P_{i,\text{exit}} + \sum_k P_{ik} t_k\Big)^{N_{j-1,i}}
        \prod_k e^{\lambda_k (t_k - 1)}

    The parameters are ``arrivals.<state>`` >= 0, then ``p.<from>.<to>`` and then
    ``p.<from>.exit``. In each row one cell is one less the others: the diagonal
    if it is allowed, else the last allowed cell. The results have
    `transition_matrix` and `transition_bse` for every cell, and the mean stay in
    each state among their `derived_params`.

    Parameters
    ----------
    counts : array_like
        One row a period, oldest first, and one column a state.
    exog : array_like, optional
        Regressors of the log of each arrival rate, whose coefficients are named
        ``arrivals.<state>.<regressor>``. A constant is added if they hold none.
    allowed : array_like of bool, optional
        Which moves between states are possible, from rows to columns. A
        DataFrame is matched by its labels.
    arrivals, exits : list, optional
        The states that have them, by name or position. By default all.
    offset, exposure : array_like, optional
        Added to the log of every arrival rate, or multiplying every rate.
    missing : {"drop", "bridge", "raise"}
        Leave out each transition that touches a missing value, use the exact law
        across each gap, or refuse it.

    Examples
    --------
    >>> import tsqs
    >>> route = {"allowed": [[1, 1], [0, 1]], "arrivals": [0], "exits": [1]}
    >>> totals = tsqs.Compartments([[0, 0]], **route).simulate([4, 0.3, 0.1], 500, rng=0)
    >>> tsqs.Compartments(totals, **route).fit().transition_matrix.to_numpy().round(1)
    array([[0.7, 0.3, 0. ],
           [0. , 0.9, 0.1]])
    """

    _findings = FlowFindings()
    _results_class = CompartmentResults

    def __init__(
        self,
        counts: Any,
        exog: Any = None,
        *,
        allowed: Any = None,
        arrivals: Any = None,
        exits: Any = None,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "drop",
    ) -> None:
        options = {"allowed": allowed, "arrivals": arrivals, "exits": exits}
        super().__init__(counts, exog, 1, missing, "c", offset=offset, exposure=exposure, **options)
        del self._options["order"], self._options["trend"]

    def _describe(self, process: Process) -> tuple[str, tuple[str, str]]:
        return "Compartments", ("States:", str(len(self._options["allowed"])))

    def _check_series(self, series: Series) -> None:
        states.check_states(series, 1, type(self).__name__)
        if "exit" in series.names:
            raise ValueError("'exit' names the way out, so give that state another name")

    def _process(self, series: Series) -> Process:
        names, options = series.names, self._options
        allowed = states.read_allowed(options["allowed"], names)
        arrivals = states.read_states(options["arrivals"], names, "arrivals")
        exits = states.read_states(options["exits"], names, "exits")
        options["allowed"] = allowed.tolist()
        options["arrivals"], options["exits"] = (
            list(compress(names, m)) for m in (arrivals, exits)
        )
        kind = CompartmentLaw if len(names) > 1 else SingleCompartmentLaw
        law = states.flow_law(kind, names, allowed, arrivals, exits)
        if law.is_closed:
            states.check_fixed_total(series, "no state has arrivals or exits.")
        if series.regressors is None and series.offset is None:
            return Process(Lagged(law), law)
        if not arrivals.any():
            raise ValueError("regressors and offsets act on arrivals, but arrivals= lists no state")
        regressors = self._level_regressors(series)
        rates = [
            LinearPredictor(rate, regressors and [f"{rate.name}.{x}" for x in regressors])
            for rate in law.parameters[: len(law.arrivals)]
        ]
        return Process(Lagged(law, rates), law)
