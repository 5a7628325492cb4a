"""SVG's basic shapes and paths as lines, and the regions that they fill."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import svgelements

from fempattern.geometry.polygons import polygons_in
from fempattern.geometry.triangles import cross

SHAPE_TAGS = {
    "path": svgelements.Path,
    "rect": svgelements.Rect,
    "circle": svgelements.Circle,
    "ellipse": svgelements.Ellipse,
    "polygon": svgelements.Polygon,
    "polyline": svgelements.Polyline,
    "line": svgelements.SimpleLine,
}
_GEOMETRY = (
    "d",
    "points",
    "x",
    "y",
    "width",
    "height",
    "cx",
    "cy",
    "r",
    "rx",
    "ry",
    "x1",
    "y1",
    "x2",
    "y2",
)
_ALONG_CURVE, _ALONG_ARC = (np.linspace(0, 1, count + 1)[1:] for count in (24, 96))
_MOST_CROSSINGS = 200_000
PIXELS_PER_INCH = 96


def lines_of(tag: str, attributes: Mapping[str, str], page: np.ndarray) -> list[np.ndarray]:
    """The points of each subpath; percentages refer to the `page`'s width and height."""
    shape = SHAPE_TAGS[tag]({key: attributes[key] for key in _GEOMETRY if key in attributes})
    shape.render(ppi=PIXELS_PER_INCH, width=page[0], height=page[1])
    subpaths: list[list[Any]] = []
    is_open = False
    for segment in shape.segments(transformed=False):
        if isinstance(segment, svgelements.Move):
            is_open = False
            continue
        if not is_open:
            subpaths.append([[tuple(segment.start)]])
        is_open = not isinstance(segment, svgelements.Close)
        if isinstance(segment, svgelements.Curve):
            along = _ALONG_ARC if isinstance(segment, svgelements.Arc) else _ALONG_CURVE
            subpaths[-1].append(np.asarray(segment.npoint(along))[:-1])
        subpaths[-1].append([tuple(segment.end)])
    return [np.vstack(parts).astype(float) for parts in subpaths]


def filled_region(lines: list[np.ndarray], rule: str) -> Any:
    """What the lines enclose once closed, by the `nonzero` or `evenodd` rule."""
    loops = [np.vstack([line, line[:1]]) for line in lines if len(line) > 2]
    if not loops:
        return shapely.Polygon()
    if len(loops) == 1 and (plain := shapely.Polygon(loops[0])).is_valid:
        return plain
    edges = np.vstack([np.stack([loop[:-1], loop[1:]], axis=1) for loop in loops])
    tree = shapely.STRtree(shapely.linestrings(edges))
    _check_crossings(tree)
    network = shapely.union_all([shapely.LineString(loop) for loop in loops])
    faces = np.array(polygons_in(shapely.polygonize(shapely.get_parts(network))), dtype=object)
    windings = _windings(shapely.get_coordinates(shapely.point_on_surface(faces)), edges, tree)
    return shapely.union_all(faces[(windings % 2 if rule == "evenodd" else windings) != 0])


def _check_crossings(tree: shapely.STRtree) -> None:
    """A scribble of n strokes has about n² faces, which would take hours to sort out."""
    edges = tree.geometries
    sample = edges[:: len(edges) // 200 + 1]
    if (
        tree.query(sample, predicate="crosses").shape[1] * len(edges) / len(sample)
        > _MOST_CROSSINGS
    ):
        raise ValueError("it crosses itself too often")


def _windings(points: np.ndarray, edges: np.ndarray, tree: shapely.STRtree) -> np.ndarray:
    """Winding numbers, from the edges that cross a ray to the right of each point."""
    x, y = points.T
    point, edge = tree.query(shapely.box(x, y, edges[..., 0].max(), y))
    start, end = edges[edge, 0] - points[point], edges[edge, 1] - points[point]
    upward = (end[:, 1] > 0).astype(int) - (start[:, 1] > 0)
    passes_right = upward * cross(start, end)[:, 0] > 0
    return np.bincount(point, upward * passes_right, minlength=len(points)).astype(int)
