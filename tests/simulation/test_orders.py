"""Orders of convergence in space and time, against exact solutions and SciPy."""

import numpy as np
import pytest
from helpers import heat, l2_error, run, slope
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import fempattern as fp
from fempattern.fem.space import Space
from fempattern.fem.system import System
from fempattern.stepping.schemes import SCHEMES

SQUARE = fp.shapes.rectangle()
# Steady solutions of u_t = Δu − u + f with no flux: the domain, u, and f.
MANUFACTURED = {
    "square": (
        SQUARE,
        lambda x, y: np.cos(np.pi * x) * np.cos(2 * np.pi * y),
        "(1 + 5*pi^2)*cos(pi*x)*cos(2*pi*y)",
    ),
    "disk": (
        fp.shapes.disk(),
        lambda x, y: x * (3 - x**2 - y**2) + (1 - x**2 - y**2) ** 2,
        "x*(11 - x^2 - y^2) + (1 - x^2 - y^2)^2 + 8 - 16*(x^2 + y^2)",
    ),
    "sphere": (fp.shapes.sphere(), lambda x, y, z: x * y * z, "13*x*y*z"),
}


@pytest.mark.parametrize(("element", "order", "cap"), [("P1", 2, 2e-2), ("P2", 3, 2e-4)])
@pytest.mark.parametrize("domain", MANUFACTURED)
def test_space_order(domain, element, order, cap):
    shape, exact, source = MANUFACTURED[domain]
    options = {"scheme": "sbdf1-linear", "dt": 1e3, "end": 6e3, "initial": {"values": {"u": 0}}}
    results = [
        run(heat(reaction=f"{source} - u"), shape, element=element, mesh_size=size, **options)
        for size in (0.16, 0.08, 0.04)
    ]
    errors = [l2_error(result, exact) for result in results]
    assert slope([r.mesh.mesh_size for r in results], errors) == pytest.approx(order, abs=0.25)
    assert errors[-1] < cap


@pytest.mark.parametrize("scheme", SCHEMES)
def test_time_order(scheme):
    model = fp.models.schnakenberg(a=0.1, b=0.9, d=3, gamma="4 + x + sin(9*t)")
    mesh, end = SQUARE.mesh(0.25), 0.2
    initial = {"values": {"u": "1 + 0.3*cos(pi*x)", "v": "0.9 + 0.3*cos(pi*y)*cos(pi*x)"}}
    options = {"element": "P1", "lumped": True, "scheme": scheme, "initial": initial}

    system = System(Space(mesh, "P1", lumped=True), model)
    mass, stiffness = system.matrices(0)
    masses, nodes = system.space.matrix(mass).diagonal(), system.space.node_of_unknown

    def rates(t, flat):
        state = flat.reshape(2, -1)
        diffusion = [system.space.matrix(a) @ u for a, u in zip(stiffness, state, strict=True)]
        return (system.rates(state, t) - diffusion / masses).ravel()

    start = run(model, mesh, end=0, dt=1e-3, **options)
    first = np.concatenate([start["u"][nodes], start["v"][nodes]])
    exact = solve_ivp(rates, (0, end), first, "DOP853", rtol=1e-13, atol=1e-13).y[: len(nodes), -1]
    steps = end / np.array([100, 200, 400])
    errors = [
        np.abs(run(model, mesh, dt=dt, end=end, **options)["u"][nodes] - exact).max()
        for dt in steps
    ]
    assert slope(steps, errors) == pytest.approx(SCHEMES[scheme].order, abs=0.15)
    assert errors[-1] < 10.0 ** (-2 * SCHEMES[scheme].order)


def test_adi_is_second_order_without_reactions():
    size, end = 0.125, 0.02
    initial = {"values": {"u": "cos(pi*x)*cos(2*pi*y) + x^2"}}
    options = {"mesh_size": size, "end": end, "initial": initial}
    exact = run(heat(), SQUARE, scheme="rk4", dt=end / 400, **options)["u"]
    steps = end / np.array([8, 16, 32])
    errors = [
        np.abs(run(heat(), SQUARE, scheme="adi", dt=dt, **options)["u"] - exact).max()
        for dt in steps
    ]
    assert slope(steps, errors) == pytest.approx(2, abs=0.15)


def test_euler_on_a_rectangle_is_the_five_point_stencil():
    size, dt = 0.1, 1e-3
    options = {
        "mesh_size": size,
        "scheme": "euler",
        "dt": dt,
        "initial": {"values": {"u": "exp(x)*y^3"}},
    }
    result = run(heat(), SQUARE, end=dt, **options)
    x, y = result.nodes.T

    def u(x, y):
        return np.exp(x) * y**3

    around = u(x + size, y) + u(x - size, y) + u(x, y + size) + u(x, y - size)
    expected = u(x, y) + dt * (around - 4 * u(x, y)) / size**2
    inside = np.abs(result.nodes - 0.5).max(axis=1) < 0.49
    assert result["u"][inside] == pytest.approx(expected[inside], abs=1e-12)


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("sbdf1", 2 + 0.1 * (5 - 3 * 2 - 2**2)),
        ("sbdf1-linear", (2 + 0.1 * (5 - 2**2)) / (1 + 0.1 * 3)),
        ("sbdf1-lagged", (2 + 0.1 * 5) / (1 + 0.1 * (3 + 2))),
    ],
)
def test_one_step_takes_the_stated_terms_at_the_new_time(scheme, expected):
    model = heat(reaction="5 - 3*u - u^2")
    result = run(
        model, SQUARE, mesh_size=0.5, scheme=scheme, dt=0.1, end=0.1, initial={"values": {"u": 2}}
    )
    assert result["u"] == pytest.approx(expected, abs=1e-13)


def test_three_species_meet_the_matrix_exponential():
    reactions = {"S": "-S + 2*E", "E": "-S - lambda*E + I", "I": "0.5*S - β*I"}
    model = fp.Model(reactions, {"S": 0.1, "E": 0.3, "I": 0}, {"lambda": 0.7, "β": 2})
    start = {"S": "cos(pi*x)", "E": "-2*cos(pi*x)", "I": "0.5*cos(pi*x)"}
    result = run(model, SQUARE, mesh_size=0.05, end=1, tolerance=1e-8, initial={"values": start})
    matrix = np.array([[-1, 2, 0], [-1, -0.7, 1], [0.5, 0, -2]]) - np.pi**2 * np.diag([0.1, 0.3, 0])
    for name, amplitude in zip("SEI", expm(matrix) @ [1, -2, 0.5], strict=True):
        assert result[name] == pytest.approx(
            amplitude * np.cos(np.pi * result.nodes[:, 0]), abs=3e-5
        )


def test_a_tiny_seeded_mode_grows_at_the_predicted_rate():
    model, k2 = fp.models.thomas(K=0.1, gamma=2500), (13 * np.pi) ** 2
    strip = fp.shapes.rectangle(height=0.05)
    simulation = fp.Simulation(
        model, strip, end=1, initial={"values": {"s": "s + 1e-7*cos(13*pi*x)"}}
    )
    sizes = []
    for t in (0.003, 0.008):
        simulation.advance(t)
        sizes.append(np.ptp(simulation["s"]))
    predicted = fp.analyze(model).growth_rate(k2)
    assert np.log(sizes[1] / sizes[0]) / 0.005 == pytest.approx(predicted, rel=0.01)


def test_a_tighter_tolerance_gives_a_smaller_error():
    model = fp.models.thomas(K=0.1, gamma=400)
    options = {"mesh_size": 0.08, "end": 0.08}
    exact = run(model, SQUARE, scheme="sbdf2", dt=2e-6, **options)["s"]
    errors = [
        np.std(run(model, SQUARE, tolerance=tol, **options)["s"] - exact) / exact.std()
        for tol in (1e-3, 1e-4, 1e-5)
    ]
    assert errors[0] > 2.5 * errors[1] > 2.5**2 * errors[2]
    assert errors[2] < 1e-3


def test_variable_and_anisotropic_diffusion():
    # With D = 1 + x, u = log(1 + x) carries the same flux everywhere.
    sides = {"left": {"u": {"value": 0}}, "right": {"u": {"flux": 1}}}
    steady = run(
        heat("1 + x"), SQUARE, mesh_size=0.05, end=30, boundary=sides, initial={"values": {"u": 0}}
    )
    assert steady["u"] == pytest.approx(np.log(1 + steady.nodes[:, 0]), abs=2e-5)

    # The wave runs along the direction, so it decays at ratio·D·k².
    model = fp.Model({"u": 0}, {"u": 0.01}, direction=[1, 1], anisotropy={"u": 3})
    options = {"mesh_size": 0.04, "end": 0.5, "tolerance": 1e-7}
    for wave, factor in (("x + y", 3), ("x - y", 1)):
        initial = {"values": {"u": f"cos(2*pi*({wave}))"}}
        result = run(model, SQUARE.periodic(["x", "y"]), initial=initial, **options)
        assert result["u"].max() == pytest.approx(
            np.exp(-factor * 0.01 * 8 * np.pi**2 * 0.5), rel=2e-3
        )


def test_a_direction_is_projected_onto_the_surface():
    # On a tube, (x, y, 1) has only its axial part along the surface.
    model = fp.Model({"u": 0}, {"u": 0.1}, direction=["x", "y", 1], anisotropy={"u": 4})
    tube = fp.shapes.cylinder(radius=0.5, length=1)
    options = {"mesh_size": 0.08, "end": 0.3, "tolerance": 1e-7}
    along = run(model, tube, initial={"values": {"u": "cos(pi*z)"}}, **options)
    around = run(model, tube, initial={"values": {"u": "2*x"}}, **options)
    assert along["u"].max() == pytest.approx(np.exp(-0.4 * np.pi**2 * 0.3), rel=2e-3)
    assert around["u"].max() == pytest.approx(np.exp(-0.1 * 4 * 0.3), rel=2e-3)
