"""The picture in the README and the manual. Run ``python -m tests.studies.picture``."""

from pathlib import Path

from matplotlib import pyplot

import tsqs


def main():
    ensemble = tsqs.auto(tsqs.datasets.load_strikes()["strikes"])
    fig, (fan, past) = pyplot.subplots(2, figsize=(9, 5.6), layout="constrained")
    ensemble.plot_predict("1970", "1978-06", in_sample=False, ax=fan)
    ensemble.plot_backtest(ensemble.backtest("1973-01", refit_every=12), ax=past)
    past.set_ylabel("strikes")
    fig.savefig(Path(__file__).parents[2] / "docs" / "picture.png", dpi=110)


if __name__ == "__main__":
    main()
