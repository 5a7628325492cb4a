from contextlib import contextmanager

import pytest

from fempattern.geometry import Shape
from fempattern.geometry.reading import read_domain


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes under a name and reads them as a domain."""

    def read(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_domain(path)

    return read


@pytest.fixture
def meshed(read):
    def meshed(name, content):
        domain = read(name, content)
        return domain.mesh() if isinstance(domain, Shape) else domain

    return meshed


@pytest.fixture(scope="session")
def gmsh_session():
    """Gmsh as a user would start it, to write and check files without our code."""

    @contextmanager
    def session():
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        try:
            yield gmsh
        finally:
            gmsh.finalize()

    return session
