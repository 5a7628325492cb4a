import math
import re

import pytest

from fempattern import shapes
from fempattern.errors import InputError
from fempattern.geometry import Mesh

CORNERS = [[0, 0], [1, 0], [0, 1]]


@pytest.fixture(scope="module")
def square():
    return shapes.rectangle().mesh(0.05)


@pytest.mark.parametrize(
    ("points", "triangles", "cause"),
    [
        (CORNERS, [[0, 1, 3]], "refers to vertex 3"),
        (CORNERS, [], "no triangles"),
        ([*CORNERS, [5, 5]], [[0, 1, 2]], "belong to no triangle"),
        ([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]], "no area"),
        ([[0, 0], [1, 0], [0, math.nan]], [[0, 1, 2]], "NaN"),
    ],
)
def test_unsound_arrays_are_refused(points, triangles, cause):
    with pytest.raises(InputError, match=cause):
        Mesh(points, triangles)


def test_deform_scales_the_area_by_the_jacobian(square):
    assert square.deformed(["2*x + y", "-3*y"]).area == pytest.approx(6)
    assert shapes.disk().deformed(["x + 0.3*y^2", "2*y"]).mesh().area == pytest.approx(
        2 * math.pi, rel=1e-4
    )


def test_three_formulas_lift_a_flat_shape_into_space(square):
    roof = square.deformed(["x", "y", "abs(x - 0.5)"])
    assert not roof.is_flat
    assert roof.area == pytest.approx(math.sqrt(2))


def test_a_fold_is_refused_with_its_place(square):
    with pytest.raises(InputError, match="folds") as refusal:
        square.deformed(["min(x, 1.6 - x)", "y"])
    assert 0.8 < float(re.search(r"near \(([\d.]+)", str(refusal.value))[1]) < 1


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        (["x", "0*y"], "collapses"),
        (["log(x)", "y"], "undefined"),
        (["(1 + y)*sin(7*x)", "(1 + y)*cos(7*x)"], "overlap"),
        (["abs(x - 0.5)", "y", "y"], "folds the surface"),
        (["x"], "two or three formulas"),
    ],
)
def test_other_harmful_maps_are_refused(square, mapping, cause):
    with pytest.raises(InputError, match=cause):
        square.deformed(mapping)


@pytest.mark.parametrize("library", ["skfem", "meshio", "pyvista"])
def test_a_curved_mesh_survives_conversion(library):
    mesh = shapes.cat().mesh(0.1)
    back = getattr(Mesh, f"from_{library}")(getattr(mesh, f"to_{library}")())
    assert back.points == pytest.approx(mesh.points)
    assert back.area == pytest.approx(mesh.area, rel=1e-12)
    if library != "pyvista":
        for name, edges in mesh.boundaries.items():
            assert set(back.boundaries[name].ravel()) == set(edges.ravel())
