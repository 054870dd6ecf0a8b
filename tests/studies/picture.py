"""The picture in the README and the manual. Run ``python -m tests.studies.picture``.

The series is carbon dioxide at Mauna Loa (Keeling and Whorf 2004), by way of statsmodels.
"""

from pathlib import Path

from matplotlib import pyplot
from statsmodels.datasets import co2

import tsqs


def main():
    ensemble = tsqs.auto(co2.load().data["co2"].resample("MS").mean()["1987":])
    fig, (fan, past) = pyplot.subplots(2, figsize=(9, 5.6), layout="constrained")
    ensemble.plot_predict("1996", "2004-12", in_sample=False, ax=fan)
    ensemble.plot_backtest(ensemble.backtest("1998-01", refit_every=12), ax=past)
    for ax in (fan, past):
        ax.set_ylabel("CO₂ at Mauna Loa, ppm")
    fig.savefig(Path(__file__).parents[2] / "docs" / "picture.png", dpi=110)


if __name__ == "__main__":
    main()
