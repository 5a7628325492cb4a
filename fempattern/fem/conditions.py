"""Boundary conditions: their terms in the weak form, and the unknowns that they fix."""

from collections.abc import Mapping
from dataclasses import dataclass

from fempattern.errors import InputError, choose
from fempattern.expressions import Expr, Formula
from fempattern.fem.space import Space
from fempattern.models.model import Model

# boundary → species → key → formula, as in a case file
BoundaryTable = Mapping[str, Mapping[str, Mapping[str, Formula]]]


@dataclass(frozen=True)
class Condition:
    """Either u = value, or D ∂u/∂n = inflow − exchange·u."""

    boundary: str
    species: int
    where: str
    value: Expr | None = None
    inflow: Expr | None = None
    exchange: Expr | None = None


def read_conditions(table: BoundaryTable, model: Model, space: Space) -> list[Condition]:
    """The conditions in force. `all` stands for every boundary that has none of its own."""
    names = [name for name in space.mesh.boundaries if len(space.boundary_nodes(name))]
    chosen: dict[tuple[str, int], Condition] = {}
    for label in sorted(table, key=lambda label: label.lower() != "all"):
        if not names:
            raise InputError(
                f"The domain is closed or periodic all round, so boundary.{label} cannot apply. "
                "Remove it."
            )
        label_found = choose("boundary", label, dict.fromkeys([*names, "all"]))
        for boundary in [label_found] if label_found in names else names:
            for species, keys in table[label].items():
                index, where = (
                    model.index(species, f"boundary.{label}"),
                    f"boundary.{label}.{species}",
                )
                trees = {key: model.expression(f, f"{where}.{key}") for key, f in keys.items()}
                inflow = trees.get("flux")
                if "exchange" in trees:
                    inflow = trees["exchange"] * trees["ambient"]
                chosen[boundary, index] = Condition(
                    boundary, index, where, trees.get("value"), inflow, trees.get("exchange")
                )
    return list(chosen.values())
