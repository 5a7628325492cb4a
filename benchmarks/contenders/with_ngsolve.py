"""NGSolve with its nodal P2 space and sparsecholesky."""

from contextlib import nullcontext

import netgen.meshing
import ngsolve as ng
import numpy as np
from shared import DT, STEPS, THREADS, D, finish, initial, mark, reacted, read_mesh

points, triangles = read_mesh()
raw = netgen.meshing.Mesh(dim=2)
raw.AddPoints(np.column_stack([points, np.zeros(len(points))]))
raw.AddElements(dim=2, index=raw.AddRegion("skin", dim=2), data=triangles, base=0)
raw.SecondOrder()
mesh = ng.Mesh(raw)
ng.SetNumThreads(THREADS)
with ng.TaskManager() if THREADS > 1 else nullcontext():
    mark("meshed")
    space = ng.NodalFESpace(mesh, order=2)
    u, v = space.TnT()

    def matrix(weight):
        form = (u * v + weight * ng.grad(u) * ng.grad(v)) * ng.dx
        return ng.BilinearForm(form).Assemble().mat

    M = matrix(0)
    inverses = [matrix(DT * d).Inverse(inverse="sparsecholesky") for d in (1, D)]
    mark("ready")
    fields = [ng.GridFunction(space) for _ in range(2)]
    s, a = (field.vec.FV().NumPy() for field in fields)
    for field, axis in zip(fields, (ng.x, ng.y), strict=True):
        field.Set(axis)
    x, y, side = s.copy(), a.copy(), fields[0].vec.CreateVector()
    s[:], a[:] = initial(x, y)
    mark("stepping")
    for _ in range(STEPS):
        s[:], a[:] = reacted(s, a)
        for field, inverse in zip(fields, inverses, strict=True):
            side.data = M * field.vec
            field.vec.data = inverse * side
    finish(x, y, s)
