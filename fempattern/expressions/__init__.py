"""The formula language: text is parsed into a tree, then evaluated, derived or compiled."""

from fempattern.expressions.parse import Formula, is_name, names_in, parse
from fempattern.expressions.tree import (
    SPACE,
    Expr,
    coordinates,
    evaluate,
    evaluate_all,
    number,
    symbol,
)

__all__ = [
    "SPACE",
    "Expr",
    "Formula",
    "coordinates",
    "evaluate",
    "evaluate_all",
    "is_name",
    "names_in",
    "number",
    "parse",
    "symbol",
]
