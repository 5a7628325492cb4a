import numpy as np
import pytest
import pyvista

from fempattern.errors import InputError
from fempattern.output.export import export_coat
from fempattern.output.style import PALETTES, Style


@pytest.mark.parametrize("suffix", [".ply", ".glb", ".gltf"])
def test_a_ball_with_a_crisp_dark_cap(tmp_path, ball, suffix):
    path = tmp_path / f"coat{suffix}"
    export_coat(path, ball, ball.nodes[:, 2], Style(threshold=0.5))
    model = pyvista.read(path)
    if suffix == ".ply":
        colours, height = model["RGB"], model.points[:, 2]
    else:
        while isinstance(model, pyvista.MultiBlock):
            model = model[0]
        # glTF has linear colours, and y up.
        colours, height = 255 * (1.055 * model["COLOR_0"] ** (1 / 2.4) - 0.055), model.points[:, 1]
    assert model.n_open_edges == 0
    assert model.area == pytest.approx(4 * np.pi, rel=0.002)
    for part, code in zip((height < 0.48, height > 0.52), PALETTES["fur"], strict=True):
        assert np.abs(colours[part] - np.array([*bytes.fromhex(code[1:])])).max() < 0.5


def test_a_flat_domain_with_a_colour_map(tmp_path, square):
    export_coat(tmp_path / "a.PLY", square, square.nodes[:, 0], Style(threshold=0, palette="gray"))
    model = pyvista.read(tmp_path / "a.PLY")
    np.testing.assert_allclose(model["RGB"][:, 0], 255 * model.points[:, 0], atol=1.6)


def test_an_unknown_format_is_refused(tmp_path, square):
    with pytest.raises(InputError, match=r"\.ply, \.glb or \.gltf"):
        export_coat(tmp_path / "a.stl", square, square.nodes[:, 0], Style(threshold=0))
