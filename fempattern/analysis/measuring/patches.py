"""The dark and light patches of a coat, and the curves between them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fempattern.analysis.measuring.sampled import Sampled, gradients
from fempattern.geometry.edges import edge_keys
from fempattern.geometry.triangles import norm


@dataclass(frozen=True, eq=False)
class Patches:
    """Patches of one colour, and the connected curves that part them.

    Attributes:
        areas, is_dark: per patch.
        at_border: per patch, whether it reaches the edge of the domain.
        between: (curves, 2) the light and the dark patch on the two sides of each curve.
        lengths: per curve.
        straightness: per curve, the length of the mean of its unit normals within the surface:
            1 for a line or a ring around a tube, 0.64 for a half circle, 0 for a flat loop.
    """

    areas: np.ndarray
    is_dark: np.ndarray
    at_border: np.ndarray
    between: np.ndarray
    lengths: np.ndarray
    straightness: np.ndarray


def find_patches(field: Sampled) -> Patches:
    sites, dark = field.sites, field.values > 0
    following, colours = sites[:, [1, 2, 0]], dark[sites]
    alike = colours == colours[:, [1, 2, 0]]
    count, patch = _components(sites[alike], following[alike], len(dark))
    is_dark = np.zeros(count, bool)
    is_dark[patch] = dark

    # The contour cuts one corner, the lone one of its colour, off each triangle that it crosses.
    crossed = np.flatnonzero(~(alike[:, 0] & alike[:, 1]))
    turned = (crossed[:, None], (alike[crossed].argmax(axis=1)[:, None] + [2, 0, 1]) % 3)
    cut, corners = sites[turned], field.points[field.triangles[turned]]
    values = field.values[cut]
    shares = values[:, :1] / (values[:, :1] - values[:, 1:])
    tips = field.areas[crossed] * shares[:, 0] * shares[:, 1]
    owners = patch[sites[:, 0]]
    owners[crossed] = patch[cut[:, 1]]
    areas = np.bincount(owners, field.areas, count)
    areas += np.bincount(patch[cut[:, 0]], tips, count) - np.bincount(owners[crossed], tips, count)

    ends = shares[..., None] * (corners[:, 1:] - corners[:, :1])
    pieces = norm(ends[:, 1] - ends[:, 0])
    keys = np.concatenate([edge_keys(cut[:, [0, 1]]), edge_keys(cut[:, [0, 2]])])
    edges, numbers = np.unique(keys, return_inverse=True)
    curves, curve_of_edge = _components(numbers[: len(cut)], numbers[len(cut) :], len(edges))
    curve = curve_of_edge[numbers[: len(cut)]]
    lengths = np.bincount(curve, pieces, curves)
    normals = gradients(corners, values)
    normals *= (pieces / norm(normals).clip(1e-100))[:, None]
    resultants = np.column_stack([np.bincount(curve, part, curves) for part in normals.T])
    between = np.empty((curves, 2), np.int64)
    between[curve] = patch[np.where(dark[cut[:, :1]], cut[:, [1, 0]], cut[:, :2])]

    at_border = np.zeros(count, bool)
    at_border[patch[field.at_border]] = True
    straightness = norm(resultants) / lengths.clip(1e-100)
    return Patches(areas, is_dark, at_border, between, lengths, straightness)


def _components(first: np.ndarray, second: np.ndarray, size: int) -> tuple[int, np.ndarray]:
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
    return connected_components(links, directed=False)
