"""Timing of processes, and tables."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
FEMPATTERN = [sys.executable, "-m", "fempattern"]
# A child's peak memory starts at its parent's, so a small process stands in between.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss)
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Timed:
    seconds: float
    megabytes: float
    marks: dict[str, float]  # when each line was printed


def timed(command: Sequence, folder: Path, **environment: str) -> Timed:
    started = time.perf_counter()
    with (folder / "errors.txt").open("w+") as errors:
        process = subprocess.Popen(
            [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)],
            cwd=folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )
        marks = {line.strip(): time.perf_counter() - started for line in process.stdout}
        if process.wait():
            errors.seek(0)
            raise SystemExit(f"{command} failed:\n{errors.read()}")
    seconds, kilobytes = map(float, [*marks][-1].split())
    return Timed(seconds, kilobytes / 1024, marks)


def alternated(tasks: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The median of each task's figure. Taking turns spreads any disturbance over all."""
    figures = [{name: task() for name, task in tasks.items()} for _ in range(rounds)]
    return {name: statistics.median(figure[name] for figure in figures) for name in tasks}


def print_table(headings: Sequence[str], rows: Sequence[Sequence]) -> None:
    def cell(value) -> str:
        if isinstance(value, str):
            return value
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(cell, row)) + " |")
    print(flush=True)
