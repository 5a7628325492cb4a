"""Medit's .mesh and .meshb, as FreeFem++, Mmg and Gmsh write them."""

import re
from collections.abc import Iterator

import numpy as np

from fempattern.files import decode
from fempattern.geometry.formats.numbers import BinaryNumbers, TextNumbers, cut_short
from fempattern.geometry.repair import MalformedError, RawMesh

# Keyword: its number in binary files, then the shape, nodes and order of its cells.
_CELLS = {
    "edges": (5, "line", 2, 1),
    "triangles": (6, "triangle", 3, 1),
    "quadrilaterals": (7, "quad", 4, 1),
    "tetrahedra": (8, "tetra", 4, 1),
    "prisms": (9, "wedge", 6, 1),
    "hexahedra": (10, "hexahedron", 8, 1),
    "trianglesp2": (24, "triangle", 6, 2),
    "edgesp2": (25, "line", 3, 2),
    "quadrilateralsq2": (27, "quad", 9, 2),
    "tetrahedrap2": (30, "tetra", 10, 2),
    "pyramids": (49, "pyramid", 5, 1),
}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_KEYWORD = re.compile(r"(?<!\S)(?!nan|inf(?:inity)?\s)([a-z]\w*)(?!\S)")

# Each keyword's rows, which end with a label.
Tables = Iterator[tuple[str, np.ndarray]]


def is_binary(content: bytes) -> bool:
    return (
        re.match(rb"\x01\0\0\0[\x01-\x04]\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]", content) is not None
    )


def read(content: bytes) -> RawMesh:
    tables = list(_binary_tables(content) if is_binary(content) else _text_tables(content))
    raw = RawMesh(dict(tables).get("vertices", np.empty((0, 3)))[:, :-1], keeps_slits=True)
    for keyword, table in tables:
        if keyword in _CELLS:
            _, shape, _, order = _CELLS[keyword]
            if shape == "line":
                raw.add_labelled_lines(table[:, :2] - 1, table[:, -1])
            else:
                raw.add_cells(shape, table[:, :-1] - 1, order)
    return raw


def _text_tables(content: bytes) -> Tables:
    text = re.sub(r'"[^"]*"|#.*', " ", decode(content).lower())
    _, *parts = _KEYWORD.split(text)
    dimension = 3
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        if keyword == "dimension":
            dimension = TextNumbers(body.split()).count("dimensions")
        elif keyword == "vertices" or keyword in _CELLS:
            numbers = TextNumbers(body.split())
            width = dimension if keyword == "vertices" else _CELLS[keyword][2]
            yield keyword, numbers.table(numbers.count(keyword), width + 1, keyword)
            numbers.finish(keyword)
    # "End" is optional, and FreeFem++ omits it at times; half a keyword is not.
    if parts and parts[-2] != "end" and not parts[-1].strip():
        raise cut_short("last section")


def _binary_tables(content: bytes) -> Tables:
    byte_order, what = "<" if content[0] else ">", "list of sections"
    version = int(np.frombuffer(content, byte_order + "i4", 2)[1])
    real, whole = "f4" if version == 1 else "f8", "i8" if version == 4 else "i4"
    keywords = {code: keyword for keyword, (code, *_) in _CELLS.items()}
    position, dimension = 8, 3
    while True:
        numbers = BinaryNumbers(content[position:], byte_order, 4 if version < 3 else 8)
        if (code := numbers.count(what, "i4")) == _END:
            return
        following = numbers.count(what, "size")
        if code == _DIMENSION and (dimension := numbers.count(what, "i4")) not in (2, 3):
            raise MalformedError(f"it has {dimension} dimensions")
        if code == _VERTICES:
            count = numbers.count("vertices", whole)
            rows = numbers.take(count, "vertices", f"({dimension},){real},{whole}")
            yield "vertices", np.column_stack([rows["f0"], rows["f1"]])
        elif keyword := keywords.get(code):
            count = numbers.count(keyword, whole)
            yield keyword, numbers.table(count, _CELLS[keyword][2] + 1, keyword, whole)
        if not following:
            return
        if following <= position:
            raise MalformedError("its sections run in a circle")
        position = following
