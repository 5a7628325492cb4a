"""Peak memory against the number of frames and of nodes, for whole runs with their files."""

import json
from pathlib import Path

from measuring import FEMPATTERN, print_table, timed


def run(folder: Path, rounds: int) -> None:
    rows = []
    for size, end, every in (
        (0.02, 1, 0.1),
        (0.02, 1, 0.001),
        (0.0036, 0.02, 0.02),
        (0.0011, 0.02, 0.02),
    ):
        keys = {"mesh_size": size, "end": end, "every": every}
        sets = [f"--set={key}={value}" for key, value in keys.items()]
        whole = timed([*FEMPATTERN, "run", "cat-textbook", *sets, "--out=out", "--force"], folder)
        summary = json.loads((folder / "out" / "summary.json").read_text())
        frames = len(list((folder / "out" / "frames").iterdir()))
        rows.append([summary["nodes"], summary["steps"], frames, whole.seconds, whole.megabytes])
    print_table(["Nodes", "Steps", "Frames", "Seconds", "Peak, MB"], rows)
