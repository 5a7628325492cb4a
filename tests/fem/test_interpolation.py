import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fempattern import shapes
from fempattern.errors import InputError
from fempattern.fem.grid import Grid, shape_functions
from fempattern.fem.interpolation import distance_to, interpolate
from fempattern.fem.space import Space

SQUARE = Space(shapes.rectangle().mesh(0.25), "P2").grid


@given(st.lists(st.floats(-5, 5), min_size=6, max_size=6), st.integers(0, 100))
def test_quadratics_are_exact_inside_and_just_outside(c, seed):
    def field(x, y):
        return c[0] + c[1] * x + c[2] * y + c[3] * x * x + c[4] * x * y + c[5] * y * y

    points = np.random.default_rng(seed).uniform(-0.03, 1.03, (50, 2))
    x, y = points.T
    values, gradients = interpolate(SQUARE, field(*SQUARE.nodes.T), points, gradient=True)
    np.testing.assert_allclose(values, field(x, y), atol=1e-11)
    exact = [c[1] + 2 * c[3] * x + c[4] * y, c[2] + c[4] * x + 2 * c[5] * y]
    np.testing.assert_allclose(gradients.T, exact, atol=1e-10)


@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize("shape", [shapes.disk, shapes.sphere, shapes.frustum])
def test_any_field_agrees_with_scikit_fem_on_curved_cells(shape, element):
    grid, random = Space(shape().mesh(0.5), element).grid, np.random.default_rng(0)
    values = random.normal(size=(2, len(grid.nodes)))
    weights, _ = shape_functions(random.dirichlet([1, 1, 1], 9).T[:2], grid.cells.shape[1])
    points = (weights.T @ grid.nodes[grid.cells]).reshape(-1, grid.nodes.shape[1])
    expected = (values[:, grid.cells] @ weights).reshape(2, -1)
    np.testing.assert_allclose(interpolate(grid, values, points), expected, atol=1e-9)
    assert distance_to(grid, points).max() < 1e-11


def test_gradients_on_a_sphere_are_tangent():
    grid = Space(shapes.sphere().mesh(0.3), "P2").grid
    points = np.random.default_rng(0).normal(size=(200, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    heights, gradients = interpolate(grid, grid.nodes[:, 2], points, gradient=True)
    np.testing.assert_allclose(heights, points[:, 2], atol=1e-3)
    np.testing.assert_allclose(gradients, [0, 0, 1] - points * points[:, 2:], atol=0.02)
    np.testing.assert_allclose(distance_to(grid, 1.5 * points), 0.5, atol=1e-3)


def test_distances_agree_with_shapely():
    grid = Space(shapes.cat().mesh(0.15), "P1").grid
    points = np.random.default_rng(0).uniform(-2, 2, (500, 2))
    skin = shapely.union_all(shapely.polygons(grid.nodes[grid.cells]))
    expected = shapely.distance(skin, shapely.points(points))
    np.testing.assert_allclose(distance_to(grid, points), expected, atol=1e-12)


def test_far_points_get_tame_values_from_a_single_cell():
    grid = Grid(np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1, 2]]))
    values = interpolate(grid, grid.nodes[:, 0], np.array([[1e6, 0], [-1e6, 0.5]]))
    np.testing.assert_allclose(values, [1.5, -0.5])
    assert interpolate(grid, grid.nodes.T, np.empty((0, 2))).shape == (2, 0)


@pytest.mark.parametrize(
    ("values", "points", "message"),
    [
        (np.zeros(3), [[0, 0]], "one value per node"),
        (SQUARE.nodes[:, 0], [[0, 0, 0]], r"shape \(n, 2\)"),
        (SQUARE.nodes[:, 0], [[0, np.nan]], "finite"),
    ],
)
def test_bad_input_is_named(values, points, message):
    with pytest.raises(InputError, match=message):
        interpolate(SQUARE, values, points)
