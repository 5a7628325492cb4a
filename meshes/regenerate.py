"""Write the ready-made meshes beside this file."""

from pathlib import Path

from fempattern import shapes
from fempattern.geometry.formats import write_mesh

MESHES = {
    "cat.msh": (shapes.cat(), 0.05),
    "cat.freefem.msh": (shapes.cat(), 0.05),
    "disk.msh": (shapes.disk(), 0.15),
    "periodic_square.msh": (shapes.rectangle().periodic(["x", "y"]), 0.05),
    "pelt.msh": (shapes.pelt(), 0.08),
    "tail.msh": (shapes.frustum(), 0.125),
    "sphere.vtu": (shapes.sphere(), 0.25),
}

for name, (shape, size) in MESHES.items():
    mesh = shape.mesh(size)
    write_mesh(mesh, Path(__file__).with_name(name))
    print(f"{name}: {len(mesh.triangles):,} triangles")
