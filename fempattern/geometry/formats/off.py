"""The Object File Format, with or without colours and normals."""

import re

from fempattern.files import decode
from fempattern.geometry.formats.numbers import TextNumbers, as_count, cut_short, parse_numbers
from fempattern.geometry.repair import MalformedError, RawMesh


def read(content: bytes) -> RawMesh:
    # Some writers run the counts into the keyword's line.
    text = re.sub(r"\A\s*[A-Z]*OFF", "", re.sub("#.*", "", decode(content)), flags=re.IGNORECASE)
    header, *rows = [words for line in text.split("\n") if (words := line.split())] or [[]]
    if header == ["BINARY"]:
        raise MalformedError("it is binary, and only text OFF is supported")
    counts = TextNumbers(header)
    vertices, faces = counts.count("vertices"), counts.count("faces")
    if len(rows) < vertices or any(len(row) < 3 for row in rows[:vertices]):
        raise cut_short("vertices")
    coordinates = parse_numbers([word for row in rows[:vertices] for word in row[:3]])
    raw = RawMesh(coordinates.reshape(-1, 3), keeps_slits=False)
    rows = rows[vertices:]
    sizes = [as_count(size, "corners") for size in parse_numbers([row[0] for row in rows])]
    if len(rows) < faces or any(len(row) <= size for row, size in zip(rows, sizes, strict=True)):
        raise cut_short("faces")
    if any(size > 2 for size in sizes[faces:]):
        raise MalformedError("it holds more faces than it announces")
    corners = [word for row, size in zip(rows, sizes, strict=True) for word in row[1 : size + 1]]
    raw.add_polygons(sizes, parse_numbers(corners))
    return raw
