"""Each kind of boundary against an exact solution, under every family of schemes."""

import numpy as np
import pytest
from helpers import heat, run

import fempattern as fp

STRIP = fp.shapes.rectangle(height=0.25)
WAYS = [
    {"scheme": "auto", "tolerance": 1e-7, "mesh_size": 0.0625},
    {"scheme": "sbdf2", "dt": 5e-4, "mesh_size": 0.0625},
    {"scheme": "sbdf2", "dt": 5e-4, "mesh_size": 0.025, "element": "P1"},
    {"scheme": "sbdf1-lagged", "dt": 1e-3, "mesh_size": 0.125},
    {"scheme": "rk4", "dt": 2.5e-4, "mesh_size": 0.05},
    {"scheme": "adi", "dt": 1e-3, "mesh_size": 0.05},
]
# u = exp(−Dt)·sin(x + 0.3) + 2 with D = 0.5, and its conditions at x = 0 and x = 1.
U = "(exp(-t/2)*sin(x + 0.3) + 2)"
FLUX = "0.5*exp(-t/2)*cos(x + 0.3)"
SIDES = {
    "value": ({"value": U}, {"value": U}),
    "flux": ({"flux": f"-{FLUX}"}, {"flux": FLUX}),
    "exchange": (
        {"exchange": 2, "ambient": f"{U} - {FLUX}/2"},
        {"exchange": "3 + t", "ambient": f"{U} + {FLUX}/(3 + t)"},
    ),
}


@pytest.mark.parametrize("way", WAYS, ids=lambda way: way["scheme"] + way.get("element", ""))
@pytest.mark.parametrize("kind", SIDES)
def test_conditions_that_change_in_time(kind, way):
    left, right = SIDES[kind]
    boundary = {"left": {"u": left}, "right": {"u": right}}
    result = run(
        heat(0.5, "0*u^2"), STRIP, end=0.1, boundary=boundary, initial={"values": {"u": U}}, **way
    )
    exact = np.exp(-0.05) * np.sin(result.nodes[:, 0] + 0.3) + 2
    assert result["u"] == pytest.approx(exact, abs=2e-6 if way["mesh_size"] == 0.0625 else 4e-4)


@pytest.mark.parametrize("element", ["P1", "P2"])
def test_each_species_has_its_own_conditions(element):
    model = fp.Model({"u": 0, "v": 0}, {"u": 2, "v": 4})
    boundary = {
        "left": {"u": {"value": 1}, "v": {"flux": 0.5}},
        "right": {"u": {"exchange": 2, "ambient": 5}, "v": {"value": 3}},
    }
    initial = {"values": {"u": 0, "v": 0}}
    result = run(model, STRIP, element=element, end=20, boundary=boundary, initial=initial)
    x = result.nodes[:, 0]
    assert result["u"] == pytest.approx(1 + 2 * x, abs=1e-7)
    assert result["v"] == pytest.approx(3 + (1 - x) / 8, abs=1e-7)


def test_a_named_boundary_wins_over_all_in_any_order_and_letter_case():
    boundary = {"left": {"u": {"value": 1}}, "ALL": {"u": {"flux": 0}}}
    result = run(heat(), STRIP, end=20, boundary=boundary, initial={"values": {"u": 0}})
    assert result["u"] == pytest.approx(1)


def test_inflow_through_a_curved_rim_adds_up():
    options = {"boundary": {"all": {"u": {"flux": 3}}}, "initial": {"values": {"u": 0}}}
    result = run(heat(), fp.shapes.disk(), mesh_size=0.1, end=0.5, **options)
    assert result.summary["species"]["u"]["integral"] == pytest.approx(
        3 * 2 * np.pi * 0.5, rel=1e-6
    )


@pytest.mark.parametrize(("element", "error"), [("P1", 1e-2), ("P2", 1e-4)])
def test_periodic_sides(element, error):
    initial = {"values": {"u": "sin(2*pi*x + 1)*sin(2*pi*y + 2)"}}
    torus = fp.shapes.rectangle().periodic(["x", "y"])
    result = run(
        heat(), torus, element=element, mesh_size=0.04, end=0.01, tolerance=1e-7, initial=initial
    )
    x, y = result.nodes.T
    exact = np.exp(-8 * np.pi**2 * 0.01) * np.sin(2 * np.pi * x + 1) * np.sin(2 * np.pi * y + 2)
    assert result["u"] == pytest.approx(exact, abs=error)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"tail_top": {"s": {"value": 1}}}, "Did you mean 'tail_tip'"),
        ({"head": {"q": {"value": 1}}}, "unknown species 'q'"),
        ({"head": {"s": {"exchange": 1}}}, "exchange together with ambient"),
        ({"head": {"s": 10}}, "must be a table"),
        ({"head": {"s": {"value": "2*a"}}}, "depends on the species 'a'"),
    ],
)
def test_mistakes_are_named(boundary, message):
    with pytest.raises(fp.InputError, match=message):
        run(fp.models.thomas(), fp.shapes.cat(), end=0.001, boundary=boundary)
