"""Influenza by district: a panel with neighbours, beside R's hhh4, in one run.

Run ``python -m tests.studies.hhh4`` with the reference data, and with ``Rscript`` and its package
surveillance. Each time is the least CPU time of five fits, from the table to standard errors. The
table goes to docs/tables. The exit code is 1 if a target is missed.
"""

import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tsqs
from tests.support.real_data import FOLDER

DATA = FOLDER.parent / "collections" / "flu_districts.csv.gz"
WEIGHTS = DATA.with_name("flu_districts_weights.csv")
TABLE = Path(__file__).parents[2] / "docs" / "tables" / "hhh4.csv"
# The right side of the lag's coefficient.
MODELS = {"constant ar.L1": "1", "seasonal ar.L1": "1 + sin + cos"}
REPEATS = 5
# It prints the CPU time, the log-likelihood, and the estimates in tsqs's order and form.
SCRIPT = """
suppressMessages(library(surveillance))
given <- commandArgs(TRUE)
long <- read.csv(given[1])
weights <- t(as.matrix(read.csv(given[2], row.names = 1)))
keys <- long[c("ds", "unique_id")]
wide <- function(column) tapply(long[[column]], keys, sum)[, rownames(weights)]
counts <- sts(wide("y"), frequency = 52)
angle <- 2 * pi * (seq_len(nrow(counts)) - 1) / 52
control <- list(
    ar = list(f = as.formula(paste("~", given[3]))),
    ne = list(f = ~1, weights = weights),
    end = list(f = ~ 1 + sin + cos, offset = wide("population")),
    family = "NegBin1",
    data = list(sin = sin(angle), cos = cos(angle))
)
seconds <- Inf
for (i in seq_len(given[4])) {
    seconds <- min(seconds, sum(system.time(fit <- hhh4(counts, control))[1:2]))
}
estimates <- coef(fit)
part <- function(prefix) estimates[startsWith(names(estimates), prefix)]
ar <- if (given[3] == "1") exp(part("ar")) else part("ar")
cat(sprintf("%.8f", c(seconds, logLik(fit), part("end"), exp(part("ne")), ar, part("overdisp"))))
"""


def theirs(right):
    command = ["Rscript", "-", DATA, WEIGHTS, right, str(REPEATS)]
    printed = subprocess.run(command, input=SCRIPT, capture_output=True, text=True, check=True)
    seconds, llf, *params = map(float, printed.stdout.split())
    return seconds, llf, np.array(params)


def ours(right):
    long, weights = pd.read_csv(DATA, parse_dates=["ds"]), pd.read_csv(WEIGHTS, index_col=0)
    angle = 2 * np.pi * long.groupby("unique_id").cumcount() / 52
    long, times = long.assign(sin=np.sin(angle), cos=np.cos(angle)), []
    options = {"group": "unique_id", "time": "ds", "exposure": "population", "neighbours": weights}
    options |= {"feedback": False, "varying": None if right == "1" else {"ar.L1": right}}
    for _ in range(REPEATS):
        began = time.process_time()
        fit = tsqs.INGARCH.from_formula("y ~ sin + cos", long, **options).fit()
        errors = fit.bse
        times.append(time.process_time() - began)
    return min(times), fit.llf, fit.params, errors


def main():
    if not (DATA.exists() and shutil.which("Rscript")):
        sys.exit(f"the study needs Rscript, and the reference data in {DATA.parent}")
    warnings.simplefilter("ignore")
    rows = {}
    for name, right in MODELS.items():
        (seconds, llf, params, errors), (r_seconds, r_llf, r_params) = ours(right), theirs(right)
        rows[name] = {
            "log-likelihood": llf,
            "hhh4's": r_llf,
            "largest gap in std errs": np.abs((params - r_params) / errors).max(),
            "CPU s": seconds,
            "CPU over hhh4's": seconds / r_seconds,
        }
    table = pd.DataFrame.from_dict(rows, "index")
    table.to_csv(TABLE, index_label="model", float_format="%.3f")
    print(table.round(3).to_string())
    llf, r_llf, gap, _, ratio = table.to_numpy().T
    return not ((np.abs(llf - r_llf) < 0.5) & (gap < 0.1) & (ratio <= 2 / 3)).all()


if __name__ == "__main__":
    sys.exit(main())
