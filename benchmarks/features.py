"""What typed models, ramps, growth and surfaces cost, as multiples of a plain step."""

import time
from pathlib import Path

from measuring import alternated, print_table

import fempattern as fp

STEPS, DT = 6000, 1e-5
MODEL = fp.models.thomas(K=0.1, gamma=2500)
TYPED = fp.Model(
    {
        "p": "g*(103 - p - 13*p*q/(1 + p + 0.1*p*p))",
        "q": "g*(1.5*(77 - q) - 13*p*q/(1 + p + 0.1*p*p))",
    },
    {"p": 1, "q": 7},
    {"g": 2500},
)


def _measure(model: fp.Model, mesh: fp.Mesh, options: dict) -> tuple[float, int]:
    """Microseconds per node, with assembly and every factorisation included, and the steps."""
    simulation = fp.Simulation(model, mesh, every="never", **options)
    started = time.perf_counter()
    simulation.advance(STEPS * DT)
    return 1e6 * (time.perf_counter() - started) / len(simulation.nodes), simulation.steps


def run(folder: Path, rounds: int) -> None:
    cat, fixed = fp.shapes.cat().mesh(0.024), {"scheme": "sbdf2", "dt": DT, "end": STEPS * DT}
    ramp = [{"duration": STEPS * DT, "parameters": {"d": 14}, "ramp": "linear"}]
    shapes = fp.shapes.disk(), fp.shapes.frustum(), fp.shapes.sphere()
    disk, tail, sphere = (shape.scaled(shape.area**-0.5).mesh(0.024) for shape in shapes)
    ways = {
        "`sbdf2` on the cat": (MODEL, cat, fixed),
        "Typed model": (TYPED, cat, fixed),
        "Diffusivity ramped to double": (MODEL, cat, fixed | {"end": None, "stages": ramp}),
        "Uniform growth by half": (
            MODEL,
            cat,
            fixed | {"growth": ["x*exp(6.8*t)", "y*exp(6.8*t)"]},
        ),
        "Uneven growth by half": (
            MODEL,
            cat,
            fixed | {"growth": ["x*(1 + t*(6 + 2*y))", "y*exp(3*t)"]},
        ),
        "`auto` on a disk": (MODEL, disk, {"end": STEPS * DT}),
        "`auto` on a tail of that area": (MODEL, tail, {"end": STEPS * DT}),
        "`auto` on a sphere of that area": (MODEL, sphere, {"end": STEPS * DT}),
    }
    steps = {name: _measure(*way)[1] for name, way in ways.items()}  # also compiles
    costs = alternated({name: lambda w=w: _measure(*w)[0] for name, w in ways.items()}, rounds)
    plain = next(iter(costs.values())) / STEPS
    print_table(
        ["Run", "Steps", "µs per node", "ns per node and step", "× the first"],
        [[k, steps[k], v, 1e3 * v / steps[k], v / steps[k] / plain] for k, v in costs.items()],
    )
