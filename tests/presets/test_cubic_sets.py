"""Each set of cubic terms runs, and follows its own equations."""

import csv

import numpy as np
import pytest
import sympy
from helpers import ROOT, run
from scipy.integrate import solve_ivp

import fempattern as fp

TABLE = (ROOT / "fempattern/models/cubic_terms.csv").read_text("utf-8")
TERMS = {int(row["set"]): row for row in csv.DictReader(TABLE.splitlines())}


@pytest.mark.parametrize("number", range(1, 43))
def test_uniform_state_follows_the_reactions(number):
    strengths, start = {"r2": 1, "r3": 2, "r4": 3, "r5": 5}, {"u": 0.3, "v": -0.2}
    case = fp.load_case("fish-grouper", set={"set": number, **strengths})
    result = run(case, initial={"values": start}, mesh_size=0.5, end=0.5, scheme="sbdf2", dt=5e-4)

    terms = TERMS[number]
    reactions = (
        f"0.9*u + v - r2*u*v + ({terms['f_cubic']})",
        f"-0.9*u - 0.91*v + r2*u*v + ({terms['g_cubic']})",
    )
    rates = sympy.lambdify(["u", "v"], [sympy.sympify(text).subs(strengths) for text in reactions])
    exact = solve_ivp(lambda _, y: rates(*y), (0, 0.5), [*start.values()], rtol=1e-10, atol=1e-12)
    for species, value in zip("uv", exact.y[:, -1], strict=True):
        assert np.abs(result[species] - value).max() < 1e-5
