"""The original surface, onto which new vertices are put."""

import numpy as np

from fempattern.geometry.mesh import Mesh
from fempattern.geometry.remesh import kernels
from fempattern.geometry.triangles import side_middles


def in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def fans(triangles: np.ndarray, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each vertex's triangles start in a list of them all, and that list."""
    counts = np.bincount(triangles.ravel(), minlength=vertices)
    return np.concatenate([[0], np.cumsum(counts)]), np.argsort(triangles.ravel(), stable=True) // 3


class Surface:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._fans = mesh, fans(mesh.triangles, len(mesh.points))

    def homes(self) -> np.ndarray:
        """A triangle at each of the original vertices."""
        starts, triangles = self._fans
        return triangles[starts[:-1]]

    def project(self, points: np.ndarray, homes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest points on the surface and their triangles, sought from those in `homes`."""
        mesh = self._mesh
        if mesh.is_flat:
            return points, homes
        homes, weights = homes.copy(), np.empty((len(points), 3))
        kernels.walk(mesh.points, mesh.triangles, *self._fans, points, homes, weights)
        corners = mesh.points[mesh.triangles[homes]]
        nearest = np.einsum("nk,nkd->nd", weights, corners)
        if mesh.midpoints is not None:
            bulges = mesh.midpoints[homes] - side_middles(corners)
            nearest += np.einsum("nk,nkd->nd", 4 * weights * weights[:, [1, 2, 0]], bulges)
        return nearest, homes
