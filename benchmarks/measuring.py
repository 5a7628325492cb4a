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


@dataclass(frozen=True)
class Timed:
    seconds: float
    megabytes: float
    marks: dict[str, float]  # when each line was printed


def timed(command: Sequence, folder: Path, **environment: str) -> Timed:
    started = time.perf_counter()
    with (folder / "errors.txt").open("w+") as errors:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )
        marks = {line.strip(): time.perf_counter() - started for line in process.stdout}
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise SystemExit(f"{command} failed:\n{errors.read()}")
    return Timed(time.perf_counter() - started, usage.ru_maxrss / 1024, marks)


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
