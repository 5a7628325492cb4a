"""Plain scikit-fem with SciPy's splu."""

import skfem
from scipy.sparse.linalg import splu
from shared import DT, STEPS, D, finish, initial, mark, reacted, read_mesh
from skfem.models import laplace, mass

points, triangles = read_mesh()
mark("meshed")
basis = skfem.Basis(skfem.MeshTri(points.T.copy(), triangles.T.copy()), skfem.ElementTriP2())
M, A = mass.assemble(basis), laplace.assemble(basis)
slow, fast = (splu((M + DT * d * A).tocsc()) for d in (1, D))
s, a = initial(*basis.doflocs)
mark("ready")
for _ in range(STEPS):
    s, a = reacted(s, a)
    s, a = slow.solve(M @ s), fast.solve(M @ a)
finish(*basis.doflocs, s)
