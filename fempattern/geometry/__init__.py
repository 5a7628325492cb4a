"""Shapes, files, repair and Gmsh, all ending in a `Mesh`."""
