"""One triangle mesh for flat domains and curved surfaces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in the plane or in space.

    Attributes:
        points: (vertices, 2 or 3) coordinates; every vertex belongs to a triangle.
        triangles: (triangles, 3) vertex numbers.
        midpoints: (triangles, 3, 2 or 3) where the middles of sides 0-1, 1-2 and 2-0 lie on the
            true shape, or None if all sides are straight.
        boundaries: name to (edges, 2) vertex numbers.
        seams: (pairs, 2, 2) vertex numbers; edge `seams[k, 0]` is glued to edge `seams[k, 1]`,
            first end to first end. This is how a domain is periodic.
        repairs: what was mended while reading or meshing, one sentence each.
    """

    points: np.ndarray
    triangles: np.ndarray
    midpoints: np.ndarray | None = field(default=None, kw_only=True)
    boundaries: Mapping[str, np.ndarray] = field(default_factory=dict, kw_only=True)
    seams: np.ndarray | None = field(default=None, kw_only=True)
    repairs: tuple[str, ...] = field(default=(), kw_only=True)
