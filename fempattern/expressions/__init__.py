"""The formula language: text is parsed into a tree, then evaluated, derived or compiled."""

from fempattern.expressions.parse import Formula, is_name, parse
from fempattern.expressions.tree import SPACE, Expr, coordinates, evaluate, number, symbol

__all__ = [
    "SPACE",
    "Expr",
    "Formula",
    "coordinates",
    "evaluate",
    "is_name",
    "number",
    "parse",
    "symbol",
]
