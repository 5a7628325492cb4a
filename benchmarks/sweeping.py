"""A sweep of 100 runs on one core and on two."""

import os
from pathlib import Path

from measuring import FEMPATTERN, print_table, timed

SWEEP = ["sweep", "cat", "--set=gamma=1200", "--vary=K=0.09:0.12:10", "--vary=d=4:10:10", "--force"]


def run(folder: Path, rounds: int) -> None:
    cores, seconds, tables = sorted(os.sched_getaffinity(0)), [], []
    for count in (1, 2):
        os.sched_setaffinity(0, cores[:count])
        seconds.append(timed([*FEMPATTERN, *SWEEP, "--set=end=0.1", "--out=sweep"], folder).seconds)
        tables.append((folder / "sweep" / "sweep.csv").read_text())
    os.sched_setaffinity(0, cores)
    if tables[0] != tables[1]:
        raise SystemExit("The two sweeps gave different rows.")
    print_table(["One core, s", "Two cores, s", "Speed-up"], [[*seconds, seconds[0] / seconds[1]]])
