"""Set-up, time per step and memory on the P2 cat with sbdf1, beside the peers and the limit."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import numpy as np
from bandwidth import bandwidth, bytes_per_step
from measuring import HERE, print_table, timed
from scipy.spatial import KDTree

CONTENDERS = HERE / "contenders"
# Boundary refinement in cat.edp → steps to time.
SIZES = {2: 1000, 8: 200, 24: 40}
TEXTBOOK = "FreeFem++, textbook"
AGREEMENT = 1e-6


def freefem(refinement: int, steps: int, *options) -> list:
    script = ["stdbuf", "-oL", "FreeFem++-nw", "-v", 0, "-ns", CONTENDERS / "cat.edp"]
    return [*script, "-n", refinement, "-steps", steps, *options]


def _commands(refinement: int, steps: int, threads: int) -> dict[str, list]:
    def script(name: str) -> list:
        return [
            sys.executable,
            CONTENDERS / f"with_{name}.py",
            "cat.msh",
            steps,
            threads,
            "out.csv",
        ]

    lasting = ["-lasting", 1, "-out", "out"]
    commands = {
        "fempattern": script("fempattern"),
        "FreeFem++, tuned": freefem(refinement, steps, "-tuned", 1, *lasting),
        "NGSolve": script("ngsolve"),
        "scikit-fem, splu": script("skfem"),
        TEXTBOOK: freefem(refinement, steps, *lasting),
    }
    if not find_spec("ngsolve"):
        del commands["NGSolve"]
    return commands


def _measure(name: str, refinement: int, steps: int, threads: int, folder: Path) -> tuple:
    """Set-up in s, step in ms, memory in MB, and the result."""
    run = timed(
        _commands(refinement, steps, threads)[name], folder, OPENBLAS_NUM_THREADS=str(threads)
    )
    marks = run.marks
    # fempattern's first step counts as set-up.
    step = (marks["done"] - marks.get("stepping", marks["ready"])) / (
        steps - (name == "fempattern")
    )
    result = np.loadtxt(folder / "out.csv", delimiter=",")
    return marks["ready"] - marks["meshed"], 1e3 * step, run.megabytes, result


def _difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    distances, nodes = KDTree(ours[:, :2]).query(theirs[:, :2])
    difference = np.abs(ours[nodes, 2] - theirs[:, 2]).max()
    if len(ours) != len(theirs) or not (distances.max() < 1e-9 and difference < AGREEMENT):
        raise SystemExit(f"The answers differ by {difference:.2g}.")
    return difference


def run(folder: Path, rounds: int) -> None:
    if not shutil.which("FreeFem++-nw"):
        print("FreeFem++ makes the meshes; install freefem++ and libopenblas0-pthread.\n")
        return
    rows, limits = [], []
    for refinement, steps in SIZES.items():
        timed(freefem(refinement, 0, "-tuned", 1, "-out", "cat"), folder)
        counts = dict.fromkeys(_commands(refinement, steps, 1), steps) | {TEXTBOOK: 30}
        if refinement != min(SIZES):
            del counts[TEXTBOOK]
        ours = {n: _measure("fempattern", refinement, n, 2, folder)[3] for n in {*counts.values()}}
        figures: dict[tuple[str, int], list] = {}
        for _ in range(rounds):
            for name, count in counts.items():
                for threads in (1,) if name in (TEXTBOOK, "scikit-fem, splu") else (1, 2):
                    *times, result = _measure(name, refinement, count, threads, folder)
                    figures.setdefault((name, threads), []).append(
                        [*times, _difference(ours[count], result)]
                    )
        medians = {key: [*map(median, zip(*runs, strict=True))] for key, runs in figures.items()}
        nodes, own = len(ours[steps]), min(medians["fempattern", n][1] for n in (1, 2))
        for name in counts:
            keys = sorted(
                (key for key in medians if key[0] == name), key=lambda key: medians[key][1]
            )
            for key in keys if name == "fempattern" else keys[:1]:
                setup, step, memory, difference = medians[key]
                rows.append([nodes, *key, setup, step, step / own, memory, f"{difference:.0e}"])
        needed, speed = bytes_per_step(folder / "cat.msh"), bandwidth()
        limits.append(
            [nodes, needed / 1e6, speed / 1e9, 1e3 * needed / speed, own / (1e3 * needed / speed)]
        )
    print_table(
        [
            "Nodes",
            "Contender",
            "Threads",
            "Set-up, s",
            "Step, ms",
            "× ours",
            "Peak, MB",
            "Difference",
        ],
        rows,
    )
    print_table(
        ["Nodes", "To read, MB", "Bandwidth, GB/s", "Limit, ms", "Our step ÷ limit"], limits
    )
