"""Grow a coat on an outline of your own: here a starfish with a hole in its middle.

For a drawing or a mesh file, use `fp.read_domain("skin.svg")` in place of the polygon.
"""

import numpy as np

import fempattern as fp

angles = np.linspace(0, 2 * np.pi, 10, endpoint=False)
circle = np.column_stack([np.sin(angles), np.cos(angles)])
radii = np.tile([1.0, 0.35], 5)
starfish = fp.shapes.polygon(points=radii[:, None] * circle, holes=[0.08 * circle])

result = fp.simulate(fp.models.thomas(K=0.1, d=10, gamma=3000), starfish, end=0.1)
result.plot("starfish.png", palette="tiger")
print(f"{result.pattern.spots} spots on an area of {result.mesh.area:.4f}.")
