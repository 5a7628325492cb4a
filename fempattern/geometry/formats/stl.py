"""STL, binary or text."""

import re

import numpy as np

from fempattern.files import decode
from fempattern.geometry.formats.numbers import cut_short, parse_numbers
from fempattern.geometry.repair import MalformedError, RawMesh

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(r"\svertex\s+(\S+)\s+(\S+)\s+(\S+)")


def is_whole_binary(content: bytes) -> bool:
    """Binary files may start with "solid" too, so only the length tells."""
    return len(content) > _HEADER and len(content) == _announced_length(content)


def _announced_length(content: bytes) -> int:
    return _HEADER + _FACET.itemsize * int.from_bytes(content[80:_HEADER], "little")


def read(content: bytes) -> RawMesh:
    text = "" if is_whole_binary(content) else decode(content).lower()
    is_text = text.lstrip().startswith("solid") and "\0" not in text
    corners = _text_corners(text) if is_text else _binary_corners(content)
    raw = RawMesh(corners.reshape(-1, 3), keeps_slits=False)
    raw.add_cells("triangle", np.arange(len(raw.points)).reshape(-1, 3))
    return raw


def _binary_corners(content: bytes) -> np.ndarray:
    length = _announced_length(content)
    if len(content) < length:
        raise cut_short("triangles")
    # Padding at the end is harmless, but room for more triangles means a wrong count.
    if len(content[length:].strip(b"\0 \r\n")) >= _FACET.itemsize - 14:
        raise MalformedError("it holds more triangles than it announces")
    return np.frombuffer(content[_HEADER:length], _FACET)["corners"]


def _text_corners(text: str) -> np.ndarray:
    if not re.search(r"end ?solid", text[max(text.rfind("endfacet"), 0) :]):
        raise cut_short("triangles")
    text = re.sub(r"solid.*?(?=facet normal|$)", "", text, flags=re.MULTILINE)
    corners = _VERTEX.findall(text)
    if len(corners) != 3 * text.count("endfacet"):
        raise MalformedError("one of its facets does not have three vertices")
    return parse_numbers([word for corner in corners for word in corner])
