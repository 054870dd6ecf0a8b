import numpy as np
import pytest

import tsqs
from tests.cases import BY_NAME, every_case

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
