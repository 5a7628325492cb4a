import pytest

from fempattern import shapes
from fempattern.fem.space import Space


@pytest.fixture(scope="session")
def square():
    return Space(shapes.rectangle().mesh(0.25), "P2").grid


@pytest.fixture(scope="session")
def ball():
    return Space(shapes.sphere().mesh(0.4), "P2").grid


@pytest.fixture(scope="session")
def tail():
    return Space(shapes.frustum(base_radius=0.4, tip_radius=0.1, length=4).mesh(0.2), "P2").grid
