"""Gmsh's element types."""

from typing import NamedTuple

from fempattern.geometry.repair import MalformedError
from fempattern.geometry.repair.raw import Edges


class Element(NamedTuple):
    shape: str
    order: int
    nodes: int


# Each shape's type numbers from order 1 up, and its number of nodes at order p.
_FAMILIES = (
    ("point", (15,), lambda p: 1),
    ("line", (1, 8, 26, 27, 28, 62, 63, 64, 65, 66), lambda p: p + 1),
    ("triangle", (2, 9, 21, 23, 25, 42, 43, 44, 45, 46), lambda p: (p + 1) * (p + 2) // 2),
    ("quad", (3, 10, 36, 37, 38, 47, 48, 49, 50, 51), lambda p: (p + 1) ** 2),
    ("tetra", (4, 11, 29, 30, 31, 71, 72, 73), lambda p: (p + 1) * (p + 2) * (p + 3) // 6),
    ("hexahedron", (5, 12, 92, 93, 94, 95, 96, 97), lambda p: (p + 1) ** 3),
    ("wedge", (6, 13, 90, 91), lambda p: (p + 1) ** 2 * (p + 2) // 2),
    ("pyramid", (7, 14, 118, 119), lambda p: (p + 1) * (p + 2) * (2 * p + 3) // 6),
    # These have nodes on their edges only.
    ("triangle", (2, 9, 20, 22, 24, 52, 53, 54, 55, 56), lambda p: 3 * p),
    ("quad", (3, 16, 39, 40, 41, 57, 58, 59, 60, 61), lambda p: 4 * p),
    ("tetra", (4, 11, 137, 32, 33), lambda p: 6 * p - 2),
    ("hexahedron", (5, 17, 99, 100), lambda p: 12 * p - 4),
    ("wedge", (6, 18, 111, 112), lambda p: 9 * p - 3),
    ("pyramid", (7, 19, 125, 126), lambda p: 8 * p - 3),
)
ELEMENTS = {
    number: Element(shape, order, nodes(order))
    for shape, numbers, nodes in _FAMILIES
    for order, number in enumerate(numbers, start=1)
}

# Where Gmsh orders the edges otherwise than VTK.
EDGES: dict[str, Edges] = {
    "tetra": [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)],
    "pyramid": [(0, 1), (0, 3), (0, 4), (1, 2), (1, 4), (2, 3), (2, 4), (3, 4)],
    "wedge": [(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (3, 5), (4, 5)],
    "hexahedron": [
        *[(0, 1), (0, 3), (0, 4), (1, 2), (1, 5), (2, 3), (2, 6), (3, 7)],
        *[(4, 5), (4, 7), (5, 6), (6, 7)],
    ],
}


def element(number: int) -> Element:
    if number not in ELEMENTS:
        raise MalformedError(f"it has elements of the unknown type {number:g}")
    return ELEMENTS[number]
