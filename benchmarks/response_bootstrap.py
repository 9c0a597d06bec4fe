"""999 bootstrap refits of Rogers' equation: Ingesta over HTTP, stored, against frair on one core.

The data are the 112 Gammarus pulex trials of Paterson et al. (2014), which frair ships. Without frair the peer is a
loop over scipy.optimize.minimize, and without the data file the trials are simulated; the output says which.
"""

import csv
import shutil
import subprocess

import numpy as np
from scipy import optimize, special

from benchmarks.timing import fresh_service, hardware, median_seconds, seconds
from tests.processes import wait_for
from tests.support import SHARED, estimate

RESAMPLES = 999
ROUNDS = 7
FRAIR = f"""
suppressMessages(library(frair))
trials <- read.csv(file("stdin"))
fit <- function() frair_fit(eaten ~ density, trials, "rogersII", list(a = 2, h = 0.1), list(T = 1))
for (i in 1:4) fitted <- fit()
one <- median(replicate(21, system.time(fit(), gcFirst = FALSE)[["elapsed"]]))
set.seed(1)
all <- 0
boot <- function() system.time(frair_boot(fitted, nboot = {RESAMPLES}, para = FALSE, ncores = 1))[["elapsed"]]
if (commandArgs(TRUE) == "bootstrap") invisible(capture.output(all <- boot()))
cat(all, one, coef(fitted)[["h"]])
"""


def share_eaten(density: np.ndarray, attack: float, handling: float) -> np.ndarray:
    load = attack * handling * density
    return 1 - special.wrightomega(np.log(load) + load - attack) / load


def trials() -> tuple[np.ndarray, str]:
    file = SHARED / "data/feeding-trials/gammarus.csv"
    if file.exists():
        rows = [row for row in csv.DictReader(file.read_text().splitlines()) if row["group"] == "G.pulex"]
        return np.array([[int(row["density"]), int(row["eaten"])] for row in rows]), "G. pulex"
    density = np.repeat([2, 4, 6, 8, 10, 16, 20, 30], 14)
    eaten = np.random.default_rng(1).binomial(density, share_eaten(density, 2.5, 0.085))
    return np.column_stack([density, eaten]), "simulated"


def with_frair(table: str, work: str) -> list[float] | None:
    if not shutil.which("Rscript"):
        return None
    # On an odd resample frair can search without end, so it has a seed and a limit.
    run = subprocess.run(["Rscript", "-e", FRAIR, work], input=table, capture_output=True, text=True, timeout=180)
    return [float(word) for word in run.stdout.split()[-3:]] if run.returncode == 0 else None


def with_scipy(data: np.ndarray) -> list[float]:
    def fit(rows: np.ndarray) -> np.ndarray:
        def cost(logs: np.ndarray) -> float:
            share = share_eaten(rows[:, 0], *np.exp(logs))
            return -(rows[:, 1] * np.log(share) + (rows[:, 0] - rows[:, 1]) * np.log1p(-share)).sum()

        return np.exp(optimize.minimize(cost, np.log([2, 0.1]), method="Nelder-Mead").x)

    resamples = np.random.default_rng(1).choice(data, (RESAMPLES, len(data)))
    return [seconds(lambda: [fit(rows) for rows in resamples]), median_seconds(lambda: fit(data)), fit(data)[1]]


def main() -> None:
    data, label = trials()
    table = "density,eaten\n" + "".join(f"{density},{eaten}\n" for density, eaten in data)
    frair = with_frair(table, "bootstrap")
    peer = "frair" if frair else "a loop over scipy.optimize.minimize (frair is not installed)"
    peer_bootstrap, peer_fit, peer_handling = frair or with_scipy(data)
    with fresh_service() as service:
        # A worker that is still starting would take one of the cores.
        wait_for(lambda: "ingesta_workers 1.0" in service.client.get("/metrics").text)
        request = {"dataset_id": service.upload(table)["id"], "constants": {"replaced": False}, "models": ["holling2"]}

        def post(interval: str) -> dict:
            return service.analyse("functional-response/fit", **request, interval=interval, resamples=RESAMPLES)

        bootstrap, turns = median_seconds(lambda: post("bootstrap"), 21), []
        # A machine's speed drifts by more than these two differ, so they take turns.
        for _ in range(ROUNDS):
            again = frair and with_frair(table, "fit")
            turns.append((median_seconds(lambda: post("wald"), 21), again[1] if again else peer_fit))
        fit, peer_fit = np.median(turns, axis=0)
        handling = estimate(post("wald"), "handling_time")["value"]
    print(f"{len(data)} {label} trials; {hardware()}; the peer is {peer}")
    print(f"handling time   ours {handling:.5f}, peer {peer_handling:.5f}")
    for name, ours, theirs in ((f"{RESAMPLES} refits", bootstrap, peer_bootstrap), ("one Wald fit", fit, peer_fit)):
        print(f"{name:15} ours {1000 * ours:.1f} ms, peer {1000 * theirs:.1f} ms: {theirs / ours:.1f} times as fast")
    print("one Wald fit, by turn:", ", ".join(f"{theirs / ours:.2f}" for ours, theirs in turns))


if __name__ == "__main__":
    main()
