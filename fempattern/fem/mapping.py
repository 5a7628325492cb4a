"""Reference cells placed in the plane or in space, for scikit-fem, which knows no surfaces."""

from typing import Any

import numpy as np
import skfem
from skfem.mapping import Mapping

_TRIANGLES = {3: skfem.ElementTriP1, 6: skfem.ElementTriP2}
_EDGES = {2: skfem.ElementLineP1, 3: skfem.ElementLineP2}


class EmbeddedMapping(Mapping):
    """The isoparametric map of cells with node coordinates (cells, nodes, 2 or 3).

    Its Jacobian need not be square: the pseudo-inverse gives gradients along the cell.
    """

    def __init__(self, element: Any, corners: np.ndarray, points: np.ndarray) -> None:
        basis = [element.lbasis(points, k) for k in range(corners.shape[1])]
        values, gradients = (np.array(part) for part in zip(*basis, strict=True))
        by_axis = np.ascontiguousarray(corners.transpose(2, 0, 1))
        self.positions = by_axis @ values
        self.tangents = np.array([by_axis @ along for along in gradients.transpose(1, 0, 2)])
        metric = np.einsum("aicq,bicq->abcq", self.tangents, self.tangents)
        if len(metric) == 1:
            determinant, adjugate = metric[0, 0], np.ones_like(metric)
        else:
            (a, b), (_, d) = metric
            determinant, adjugate = a * d - b * b, np.array([[d, -b], [-b, a]])
        self._measure = np.sqrt(determinant)
        self._inverse = np.einsum("abcq,bicq->aicq", adjugate / determinant, self.tangents)

    def F(self, X: np.ndarray, tind: Any = None) -> np.ndarray:
        return self.positions

    def invDF(self, X: np.ndarray, tind: Any = None) -> np.ndarray:
        return self._inverse

    def detDF(self, X: np.ndarray, tind: Any = None) -> np.ndarray:
        return self._measure

    def along_cells(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors (axes, cells, points) projected onto the cells."""
        components = np.einsum("aicq,icq->acq", self._inverse, vectors)
        return np.einsum("acq,aicq->icq", components, self.tangents)


def loose_basis(corners: np.ndarray, *, edges: bool = False, order: int = 0) -> Any:
    """A scikit-fem basis on unconnected triangles or edges; `Space` knows how they connect."""
    element = (_EDGES if edges else _TRIANGLES)[corners.shape[1]]()
    template = skfem.MeshLine1() if edges else skfem.MeshTri1()
    mesh = type(template)(template.p, template.t[:, :1].repeat(len(corners), 1), validate=False)
    quadrature = skfem.quadrature.get_quadrature(element.refdom, order or 2 * element.maxdeg)
    return skfem.CellBasis(
        mesh,
        skfem.ElementDG(element),
        mapping=EmbeddedMapping(element, corners, quadrature[0]),
        quadrature=quadrature,
        disable_doflocs=True,
    )
