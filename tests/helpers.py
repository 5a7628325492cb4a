"""What several test folders share."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import fempattern as fp
from fempattern.fem.grid import shape_functions
from fempattern.fem.integration import quadrature

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "fempattern"]


def run(*subject, **options):
    """`simulate` on one thread, without frames, and with its warnings left in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.FempatternWarning)
        return fp.simulate(*subject, **{"every": "never", "threads": 1, **options})


def heat(diffusivity=1, reaction=0, **parameters):
    return fp.Model({"u": reaction}, {"u": diffusivity}, parameters)


def l2_error(result, exact, species="u"):
    """The L2 distance from a function of the coordinates, by high-order quadrature."""
    total = 0.0
    for cells, points, mapping, weights in quadrature(result.grid, 8):
        values = result[species][cells] @ shape_functions(points, cells.shape[1])[0]
        total += (weights * (values - exact(*mapping.positions)) ** 2).sum()
    return np.sqrt(total)


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def command(*arguments, cwd=None, **options):
    """Run the installed command in a process of its own."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


# A quick run that ends with a pattern.
SMALL = """\
title = "Small"

[domain]
shape = "rectangle"
height = 0.5

[model]
name = "thomas"

[model.parameters]
K = 0.1
gamma = 300

[time]
end = 0.1

[output]
every = 0.025
width = 200
"""


def small_case(folder, text=SMALL):
    (path := folder / "small.toml").write_text(text, encoding="utf-8")
    return path
