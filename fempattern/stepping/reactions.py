"""A model's reactions, and the damping of their stiff part, as compiled loops."""

from collections.abc import Sequence

import numpy as np

from fempattern.expressions import Expr, evaluate_all, number, symbol
from fempattern.expressions.codegen import STEP, generate
from fempattern.expressions.compiler import compile_loop
from fempattern.fem.system import System
from fempattern.models.model import Model
from fempattern.stepping.engine import Loop

_MOST_COUPLED = 4


class CompiledLoop:
    """One formula per species, in the state and perhaps in the changes of a step."""

    def __init__(self, system: System, outputs: Sequence[Expr]) -> None:
        model = system.model
        loop = generate(outputs, model.species, _change_names(model))
        self._constants, self._scalars = model.constants, loop.scalars
        self._varies = any("t" in tree.names for tree in loop.scalars)
        self._address = compile_loop(loop.source).address
        self._fields = np.empty((len(loop.fields), system.space.size))
        for row, tree in enumerate(loop.fields):
            self._fields[row] = system.values(tree, system.space.points, 0.0, "A parameter")
        self._last: tuple[float, Loop] | None = None

    def at(self, times: np.ndarray, step: float = 0.0) -> Loop:
        """The loop with its inputs, for steps that start at these times."""
        if self._varies or self._last is None or self._last[0] != step:
            values = evaluate_all(self._scalars, {**self._constants, "t": times, STEP: step})
            scalars = np.empty((len(times) if self._varies else 1, len(values)))
            for column, value in enumerate(values):
                scalars[:, column] = value
            self._last = step, Loop(self._address, self._fields, scalars)
        return self._last[1]


def _change_names(model: Model) -> list[str]:
    return [f"#{name}" for name in model.species]  # no formula can spell these


def damped_changes(model: Model) -> list[Expr]:
    """(I − step·J)⁻¹ times the changes, by Gaussian elimination on formulas.

    With many species that grows too long, and each is damped by its own decay alone.
    """
    step, one, zero = symbol(STEP), number(1), number(0)
    changes = [symbol(name) for name in _change_names(model)]
    count = len(changes)
    if count > _MOST_COUPLED:
        decays = [Expr("minimum", model.slopes[k][k], zero) for k in range(count)]
        return [change / (one - step * j) for change, j in zip(changes, decays, strict=True)]
    rows = [
        [*(number(i == j) - step * slope for j, slope in enumerate(model.slopes[i])), changes[i]]
        for i in range(count)
    ]
    for pivot in range(count):
        inverse = one / rows[pivot][pivot]
        rows[pivot] = [entry * inverse for entry in rows[pivot]]
        for i in range(count):
            if i != pivot:
                factor = rows[i][pivot]
                rows[i] = [a - factor * b for a, b in zip(rows[i], rows[pivot], strict=True)]
    return [row[-1] for row in rows]
