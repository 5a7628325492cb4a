"""Node by node against FreeFem++ 4.11 on its own mesh."""

import numpy as np
import pytest
from helpers import DATA, run
from scipy.spatial import KDTree

import fempattern as fp

FOLDER = DATA / "freefem"
LASTING = {
    "model.parameters.K": 0.1,
    "time.dt": 0.0002,
    "initial.values.s": "10.12518514 + 1e-2*cos(12.765*pi*x)*sin(12*pi*y)",
    "initial.values.a": "15.08345676 + 1e-5*cos(10*pi*x)*sin(16.786*pi*y)",
}
WARPED = {**LASTING, "domain.deform": ["x + 0.15*sin(pi*y)", "y + 0.15*cos(pi*x)"]}
SETTINGS = {"textbook": ({}, 1e-9), "lasting": (LASTING, 1e-6), "warped": (WARPED, 1e-6)}


@pytest.mark.parametrize(
    "name",
    [
        "textbook_P1_step25",
        "textbook_P1_step100",
        "textbook_P2_step25",
        "textbook_P2_step100",
        "lasting_P1_step1000",
        "lasting_P2_step1000",
        "warped_P2_step1000",
    ],
)
def test_matches_every_node(name):
    setting, element, steps = name.replace("step", "").split("_")
    changes, tolerance = SETTINGS[setting]
    mesh = {"domain.file": str(FOLDER / "cat_freefem.msh"), "domain.mesh_size": "auto"}
    case = fp.load_case("cat-textbook", set=mesh | changes)
    result = run(case, element=element, end=int(steps) * changes.get("time.dt", 0.001))

    reference = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1)
    distances, nodes = KDTree(result.nodes).query(reference[:, :2])
    assert result.steps == int(steps)
    assert len(set(nodes)) == len(result.nodes)
    assert distances.max() < 1e-10
    assert np.abs(result["s"][nodes] - reference[:, 2]).max() < tolerance
    assert np.abs(result["a"][nodes] - reference[:, 3]).max() < tolerance
    assert not any("unstable" in warning for warning in result.warnings)
