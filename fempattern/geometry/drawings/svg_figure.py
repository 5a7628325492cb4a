"""Telling the figure of an SVG from a painted background."""

import itertools
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import shapely
from svgelements import Color

# Colours that differ by less than this, out of 255 in each channel, look alike.
_ALIKE = 12


class Fill(NamedTuple):
    region: Any
    paint: str


def figure(fills: list[Fill]) -> tuple[Any, tuple[str, ...]]:
    """The union of the fills, listed from back to front, and a note of what was left out.

    Where they cover a whole rectangle, the colour along its edge is a background. Tracing
    programs paint it around the figure, and people behind it.
    """
    whole = shapely.union_all([fill.region for fill in fills])
    if len(fills) < 2 or whole.area < 0.99 * whole.envelope.area:
        return whole, ()
    background = _paint_along_edge(fills, whole.envelope)
    shown = shapely.Polygon()
    for erases, run in itertools.groupby(fills, lambda fill: _alike(fill.paint, background)):
        region = shapely.union_all([fill.region for fill in run])
        shown = shown - region if erases else shown | region
    if not shown.area:
        return whole, ()
    return shown, (
        f"Left out the background ({background}); with it the area is {whole.area:.6g}.",
    )


def _paint_along_edge(fills: list[Fill], frame: Any) -> str:
    inset = frame.buffer(-0.01 * frame.area / frame.length).exterior
    probes = shapely.line_interpolate_point(inset, np.arange(200) / 200, normalized=True)
    probe, fill = shapely.STRtree([f.region for f in fills]).query(probes, predicate="intersects")
    topmost = np.zeros(len(probes), dtype=int)
    np.maximum.at(topmost, probe, fill)
    return Counter(fills[k].paint for k in topmost).most_common(1)[0][0]


def _alike(first: str, second: str) -> bool:
    if first.startswith("url") or second.startswith("url"):
        return first == second
    one, other = ([c.red, c.green, c.blue] for c in (Color(first), Color(second)))
    return bool(np.abs(np.subtract(one, other)).max() < _ALIKE)
