"""What the summary of a fit shows."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary import summary_params, summary_top
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from tsqs._estimation.kernels import KERNELS
from tsqs._findings.gaps import pointer_to_bridge
from tsqs._options import probability
from tsqs._record import Record
from tsqs._results import efficiency
from tsqs._results.hints import residual_hints
from tsqs._results.inference import derived_params, llf
from tsqs._results.kept import sample_range
from tsqs._results.rendering import TextSummary

_POINTS_A_ROW = 6
# Of statsmodels' table of estimates, without the names.
_ESTIMATES_WIDTH = 68


def _number(value: float, digits: int = 3) -> str:
    return f"{value:.{digits}f}" if np.isfinite(value) or np.isinf(value) else "n/a"


def _of_varying(record: Record) -> list[str]:
    process, remarks = record.setup.process, []
    for name, each in process.dynamics.varied.items():
        of = {"identity": ""}.get(link := each.predictor.link.name, f"the {link} of ")
        remarks.append(f"The coefficients {name}.* are those of {of}{name}.")
        if each.parameters[0].name in [p.name for p in process.parameters if p.is_held]:
            remarks.append(
                f"That is a factor on the moving scale, so {each.parameters[0].name} is 0."
            )
    return remarks


def _of_lasting_effects(record: Record) -> list[str]:
    if record.setup.level.regressors is None:
        return []
    estimates = derived_params(record)["estimate"]
    lasting = estimates[estimates.index.astype(str).str.startswith("long_run.")]
    named = dict(zip(record.setup.names, record.fit.params, strict=True))
    first = np.array([named[name.removeprefix("long_run.")] for name in lasting.index])
    if not first.any():
        return []
    ratio = lasting.to_numpy() @ first / (first @ first)
    return [
        "A regressor's coefficient is its effect in the same row. Through the lags its lasting "
        f"effect is {ratio:.3g} times that; see long_run in derived_params."
    ]


def _remarks(record: Record) -> list[str]:
    findings, remarks = record.model_class.findings, []
    if record.fit.borrowed:
        remarks.append("The parameters and standard errors were estimated on other data.")
    if np.isnan(llf(record)):
        remarks.append(findings.no_likelihood)
    remarks.append(
        "Each information is that with the others known, so it is not 1 / std err squared."
    )
    if efficiency.efficiency_reference(record) == "fisher":
        remarks.append("Efficiency is against the Fisher information.")
    else:
        remarks.append(
            "Efficiency is against the richest admissible grid of points, not the Fisher "
            "information, so it is an upper bound."
        )
    return (
        remarks
        + findings.remarks(record.setup, record.fit)
        + _of_varying(record)
        + _of_lasting_effects(record)
        + pointer_to_bridge(record.setup)
        + residual_hints(record)
    )


class _Content:
    """What a summary shows, gathered once."""

    def __init__(
        self,
        results: LikelihoodModelResults,
        record: Record,
        alpha: float,
        yname: Any,
        xname: Any,
        title: Any,
    ) -> None:
        setup, fit = record.setup, record.fit
        self.alpha, self.title = alpha, title or f"{record.model_class.title} Model Results"
        self.names = list(setup.names if xname is None else xname)
        if len(self.names) != fit.params.size:
            raise ValueError(f"xname must hold {fit.params.size} names, not {len(self.names)}")
        self.columns = (
            results.params,
            results.bse,
            results.tvalues,
            results.pvalues,
            results.conf_int(alpha),
        )
        first, last = sample_range(record)
        names = setup.series.names
        bound = results.efficiency_reference == "bound"
        has_powers = fit.powers and fit.kernel != "moments"
        self.left = [
            ("Dep. Variable:", yname or (names[0] if len(names) == 1 else f"{len(names)} series")),
            ("Model:", setup.label),
            ("Method:", "Transform quasi-score"),
            ("Kernel:", fit.kernel + f" + {len(fit.powers)} moments" * bool(has_powers)),
            ("Covariance Type:", fit.cov_type),
            ("Sample:", first),
            ("", f"- {last}"),
            setup.detail,
        ]
        self.right = [
            ("No. Observations:", str(results.nobs)),
            ("Log Likelihood", _number(results.llf)),
            ("AIC", _number(results.aic)),
            ("BIC", _number(results.bic)),
            ("HQIC", _number(results.hqic)),
            ("Log det Information:", _number(efficiency.log_information(record))),
            ("Efficiency" + " (bound)" * bound + ":", _number(results.conditional_efficiency)),
            ("Converged:", str(fit.converged)),
        ]
        if (panel := setup.panel) is not None:
            self.left.append(("", ""))
            self.right.insert(1, ("No. Series:", str(len(panel.labels))))
        self.points, self.components = results.t_star, names
        self.points_title = (
            "Powers" if fit.kernel == "moments" else f"Points t* of the {KERNELS[fit.kernel].label}"
        )
        self.information = np.full(fit.params.size, np.nan)
        self.information[fit.estimated] = fit.information.diagonal()
        self.efficiency = efficiency.param_efficiency(record)
        self.status = [
            "estimated" if e else "boundary" if f else "fixed"
            for e, f in zip(fit.estimated, fit.free, strict=True)
        ]
        self.notes = [f"Warning: {text}" for _, text in fit.notes] + [
            results.cov_kwds["description"],
            *_remarks(record),
        ]

    def tables(self) -> list[SimpleTable]:
        names = [str(name) for name in self.names]
        left = [(label, [str(value)]) for label, value in self.left]
        right = [(label, [value]) for label, value in self.right]
        top = summary_top(_NoResults(), self.title, left, right, "y", names)
        # Padding the names makes every table as wide as the first.
        padded = [name.ljust(_width(top) - _ESTIMATES_WIDTH) for name in names]
        estimates = summary_params(
            (_NoResults(), *self.columns), "y", padded, self.alpha, use_t=False
        )
        width = _width(estimates)
        rows = [
            [f"{i:.5g}" if i == i else "", _number(e) if e == e else "", status]
            for i, e, status in zip(self.information, self.efficiency, self.status, strict=True)
        ]
        quality = _table(rows, ["information", "efficiency", "status"], names, None, width)
        headers = None
        if self.points.ndim == 2:
            headers = list(self.components)
            grid = [[f"{value:.5g}" for value in point] for point in self.points]
            stubs = [str(i + 1) for i in range(len(grid))]
        else:
            cells = [f"{value:.6g}" for value in self.points]
            starts = range(0, len(cells), _POINTS_A_ROW)
            grid = [(cells[i:] + [""] * _POINTS_A_ROW)[:_POINTS_A_ROW] for i in starts]
            ends = [min(i + _POINTS_A_ROW, len(cells)) for i in starts]
            stubs = [f"{i + 1}" + f"-{j}" * (j > i + 1) for i, j in zip(starts, ends, strict=True)]
        return [top, estimates, quality, _table(grid, headers, stubs, self.points_title, width)]


class _NoResults:
    """statsmodels' table builders ask for results even when given every value."""

    model = None


def _table(
    rows: list[list[str]], headers: Any, stubs: list[str], title: Any, width: int
) -> SimpleTable:
    count, stub = len(rows[0]), max(10, *map(len, stubs))
    column = max((width - stub - count) // count, max(len(cell) for row in rows for cell in row))
    widths = [width - count * (column + 1), *[column] * count]
    layout = fmt_params | {"colwidths": widths, "data_fmts": ["%s"]}
    return SimpleTable(rows, headers, stubs, title, txt_fmt=layout)


def _width(table: SimpleTable) -> int:
    return len(table.as_text().partition("\n")[0])


class TransformSummary(TextSummary):
    """The summary of one fit."""

    def __init__(
        self,
        results: LikelihoodModelResults,
        record: Record,
        alpha: float,
        yname: Any,
        xname: Any,
        title: Any,
    ) -> None:
        if isinstance(yname, float):
            # AutoReg's summary takes alpha first.
            alpha, yname = probability(yname, "alpha"), None
        content = _Content(results, record, alpha, yname, xname, title)
        super().__init__(content.tables(), content.notes)
