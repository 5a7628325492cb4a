"""The problem that every contender solves, and how each reports to the benchmark.

Arguments: a FreeFem++ mesh, the number of steps, the number of threads, a file for the result.
"""

import sys
from pathlib import Path

import numpy as np

MESH, STEPS, THREADS, OUT = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
DT, D, GAMMA = 0.0002, 7, 510


def mark(word: str) -> None:
    print(word, flush=True)


def read_mesh() -> tuple[np.ndarray, np.ndarray]:
    numbers = np.array(MESH.read_text().split(), float)
    vertices, triangles = int(numbers[0]), int(numbers[1])
    points = numbers[3 : 3 + 3 * vertices].reshape(-1, 3)[:, :2]
    cells = numbers[3 + 3 * vertices :][: 4 * triangles].reshape(-1, 4)[:, :3]
    return points.copy(), cells.astype(np.int32) - 1


def initial(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    s = 10.12518514 + 1e-2 * np.cos(12.765 * np.pi * x) * np.sin(12 * np.pi * y)
    return s, 15.08345676 + 1e-5 * np.cos(10 * np.pi * x) * np.sin(16.786 * np.pi * y)


def reacted(s: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u + Δt·F(u)"""
    step = DT * GAMMA
    uptake = step * 13 * s * a / (1 + s * (1 + 0.1 * s))
    return (1 - step) * s + (step * 103 - uptake), (1 - 1.5 * step) * a + (step * 1.5 * 77 - uptake)


def finish(x: np.ndarray, y: np.ndarray, s: np.ndarray) -> None:
    mark("done")
    np.savetxt(OUT, np.column_stack([x, y, s]), delimiter=",")
