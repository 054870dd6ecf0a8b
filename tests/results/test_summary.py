import csv

import numpy as np
import pytest
from statsmodels.iolib.table import SimpleTable

import tsqs
from tests.support.cases import BY_NAME, every_case

HOSTILE = r"<b>a&b</b> 5% $x_1^{2}$ \input"


@every_case
def test_summary_names_the_method_and_shows_the_points(case):
    results = case.results
    summary = results.summary()
    shown = ["Transform quasi-score", results.kernel, "nonrobust", "information", "efficiency"]
    shown += [f"{results.conditional_efficiency:.3f}", f"{results.params.iloc[0]:.4f}"]
    shown += [f"{np.ravel(results.t_star)[-1]:.{5 if case.first_row else 6}g}"]
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert [part for part in shown if part not in text] == []
        assert "Maximum Likelihood" not in text and "nan" not in text
    assert ("(bound)" in summary.as_text()) == (results.efficiency_reference == "bound")
    assert summary._repr_html_() == summary.as_html()


def hostile_fits():
    frame = BY_NAME["poisson"].with_regressor()[0]
    yield tsqs.INAR(frame["y"].rename(HOSTILE), frame["x"].rename(HOSTILE + "!")).fit()
    frame["kind"] = np.where(frame["x"] > 0, HOSTILE, "!")
    yield tsqs.INAR.from_formula("y ~ kind", frame).fit()
    case = BY_NAME["markov"]
    yield case.build(case.series.rename(columns={"a": HOSTILE})).fit()


@pytest.mark.usefixtures("engine")
def test_names_stay_text():
    for results in hostile_fits():
        summary = results.summary()
        assert HOSTILE in summary.as_text()
        assert "<b>" not in summary.as_html() and "&lt;b&gt;a&amp;b" in summary.as_html()
        latex = summary.as_latex()
        assert r"\input" not in latex and "<b" not in latex
        assert r"5\% \$x\_1\textasciicircum{}\{2\}\$ \textbackslash{}input" in latex


def test_alpha_may_come_first_as_in_autoreg():
    results = BY_NAME["poisson"].results
    assert str(results.summary(0.1)) == str(results.summary(alpha=0.1)) != str(results.summary())


def test_every_format_follows_the_users_changes():
    summary = BY_NAME["poisson"].results.summary()
    summary.add_extra_txt(["50% <mine>"])
    summary.tables[1][1][0].data = "renamed"
    summary.tables[2:] = [SimpleTable([["a_b"]], title="Added")]
    for text, own in [
        (summary.as_html(), ["50% &lt;mine&gt;", "a_b"]),
        (summary.as_latex(), [r"50\% \textless{}mine$>$", r"a\_b"]),
        (summary.as_csv(), ["50% <mine>", "a_b"]),
    ]:
        assert all(part in text for part in [*own, "renamed", "Added"]) and "status" not in text


def test_csv_keeps_a_name_in_one_field():
    frame, name = BY_NAME["poisson"].with_regressor()[0], 'f(x, "a")'
    summary = tsqs.INAR(frame["y"], frame["x"].rename(name)).fit().summary()
    rows = list(csv.reader(summary.tables[1].as_csv().splitlines()))
    assert {len(row) for row in rows} == {7} and rows[2][0] == name
    assert rows[2] in csv.reader(summary.as_csv().splitlines())
