"""The presets show what their titles say."""

import numpy as np
import pytest
from helpers import run

import fempattern as fp
from fempattern.fem.interpolation import interpolate


def variation_around_axis(name):
    """At 100 stations from base to tip, the range of u around the tail over its whole range."""
    result = run(fp.load_case(name))
    assert not result.warnings
    assert np.ptp(result["u"]) > 1
    x, y, z = result.nodes.T
    heights, angles = np.meshgrid(
        (np.arange(100) + 0.5) / 100 * z.max(), np.linspace(0, 2 * np.pi, 48), indexing="ij"
    )
    radii = np.polyval(np.polyfit(z, np.hypot(x, y), 1), heights)
    points = np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], axis=-1)
    values = interpolate(result.grid, result["u"][None], points.reshape(-1, 3)).reshape(100, -1)
    return np.ptp(values, axis=1) / np.ptp(values), values.mean(axis=1)


def is_spotted(variation):
    """Between two rows of spots there is little variation, so look at each tenth of the tail."""
    return variation.reshape(-1, 10).max(axis=1) > 0.5


def crossings(profile):
    return np.count_nonzero(np.diff(profile < 1.23))


def test_genet_has_only_rings():
    variation, profile = variation_around_axis("tail-genet")
    assert variation.max() < 0.01
    assert crossings(profile) >= 6


def test_leopard_tail_has_spots_then_rings():
    variation, profile = variation_around_axis("tail-leopard")
    assert is_spotted(variation[:70]).all()
    assert variation[85:].max() < 0.05
    assert crossings(profile[85:]) >= 3


def test_jaguar_tail_has_spots_almost_to_the_tip():
    variation, _ = variation_around_axis("tail-jaguar")
    assert is_spotted(variation[:90]).all()


def test_size_ladder_starts_plain_then_two_tone_then_banded():
    plain, two_tone, banded = (run(fp.load_case(f"size-{rung}")) for rung in (1, 2, 3))
    assert (plain.stop_reason, plain.pattern.kind) == ("faded", "uniform")
    assert (two_tone.pattern.spots, two_tone.pattern.holes) == (1, 1)
    trunk = banded.measure(region="abs(y) < 0.85")
    assert (trunk.kind, trunk.spots + trunk.holes) == ("stripes", 3)


@pytest.fixture(scope="module")
def spots():
    """The long first stage, which both cats share. It is smooth, so a coarse mesh will do."""
    case = fp.load_case("leopard")
    return run(case, stages=case.settings.tables()["stage"][:1], mesh_size=3)


@pytest.mark.parametrize("name", ["leopard", "jaguar"])
def test_spots_become_rings_then_rosettes(name, spots):
    count = spots.pattern.spots
    assert (spots.pattern.kind, spots.pattern.rings) == ("spots", 0)
    assert count >= 15

    case = fp.load_case(name)
    first, *later = case.settings.tables()["stage"]
    assert first == {"duration": spots.t}
    simulation = fp.Simulation(
        case, initial={"from": spots}, stages=later, mesh_size=1.35, every="never", threads=1
    )
    simulation.advance(14.5)
    rings = simulation.result().pattern
    assert (rings.spots, rings.rings) == (count, count)

    rosettes = simulation.run().pattern
    assert rosettes.spots == pytest.approx(count, rel=0.1)
    assert 0 < rosettes.rings <= 0.85 * count, "some rings should have broken open"
