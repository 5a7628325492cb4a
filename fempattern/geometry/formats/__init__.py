"""Mesh files and other libraries' meshes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fempattern import files
from fempattern.errors import InputError, choose
from fempattern.geometry.formats import freefem, gmsh_writer
from fempattern.geometry.formats.objects import raw_from_meshio, raw_from_pyvista
from fempattern.geometry.mesh import Mesh
from fempattern.geometry.repair import MalformedError, RawMesh, repaired

__all__ = ["mesh_from_meshio", "mesh_from_pyvista", "write_mesh"]

_FORMATS = {".freefem.msh": "freefem", ".msh": "gmsh", ".vtu": "vtu"}


def mesh_from_meshio(mesh: Any) -> Mesh:
    """The surface of a `meshio.Mesh`, repaired as a file's would be."""
    if not hasattr(mesh, "cell_sets"):
        raise InputError(f"Expected a meshio.Mesh, not a {type(mesh).__name__}.")
    return _converted(raw_from_meshio, mesh, "meshio")


def mesh_from_pyvista(data: Any) -> Mesh:
    """The surface of a PyVista data set, repaired as a file's would be."""
    if not hasattr(data, "extract_surface"):
        raise InputError(f"Expected a PyVista data set, not a {type(data).__name__}.")
    return _converted(raw_from_pyvista, data, "PyVista")


def _converted(convert: Callable[[Any], RawMesh], source: Any, library: str) -> Mesh:
    try:
        return repaired(convert(source))
    except MalformedError as error:
        raise InputError(
            f"The {library} mesh cannot be used: {error}. Give a surface or a volume mesh with "
            "finite coordinates."
        ) from None


def write_mesh(mesh: Mesh, path: files.PathLike, *, file_format: str | None = None) -> None:
    """Write "gmsh" (.msh), "freefem" (.freefem.msh) or "vtu" (.vtu), by default as named."""
    if not isinstance(mesh, Mesh):
        raise InputError(
            f"Only a Mesh can be written, not a {type(mesh).__name__}. Call a shape's mesh() first."
        )
    if file_format is None:
        name = Path(path).name.lower()
        file_format = next((kind for end, kind in _FORMATS.items() if name.endswith(end)), None)
    if file_format is None:
        raise InputError(
            f"Cannot tell which format to write to {path}. End its name with .msh for Gmsh, "
            ".freefem.msh for FreeFem++ or .vtu for ParaView."
        )
    file_format = choose("mesh format", file_format, _FORMATS.values())
    if file_format == "vtu":
        from fempattern.geometry.formats import vtu_writer

        with files.replacing(path) as scratch:
            vtu_writer.write(mesh, scratch)
    else:
        files.write_text(path, (gmsh_writer if file_format == "gmsh" else freefem).text_of(mesh))
