"""Shapes, files, repair and Gmsh, all ending in a `Mesh`."""

from fempattern.geometry.mesh import Mesh
from fempattern.geometry.shape import Shape

__all__ = ["Mesh", "Shape"]
