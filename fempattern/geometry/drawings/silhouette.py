"""The outline of a silhouette in a PNG or JPEG, in pixels."""

import io
import math
from typing import Any

import contourpy
import numpy as np
import shapely
from PIL import Image, ImageOps, JpegImagePlugin, PngImagePlugin
from scipy import ndimage

from fempattern.errors import InputError

_MOST_PIXELS = 64_000_000
_TRACED_PIXELS = 3_000_000
# Enough to round off the pixels' staircase, too little to erase a line one pixel wide.
_BLUR = 0.7
# The share of the variance that two tones must explain. An even spread of tones gives 0.75.
_LEAST_SEPARATION = 0.76
_LEAST_CONTRAST = 0.04
_MOST_PIECES = 50_000


def read_silhouette(name: str, content: bytes) -> shapely.MultiPolygon:
    pixels, (width, height) = _load(name, content)
    cover = ndimage.gaussian_filter(_cover(name, pixels), _BLUR, mode="nearest")
    rows, columns = cover.shape
    # An empty margin closes the outline of a figure that touches the frame.
    tracer = contourpy.contour_generator(
        x=np.arange(-0.5, columns + 1) * width / columns,
        y=np.arange(-0.5, rows + 1) * height / rows,
        z=np.pad(cover[::-1], 1),
        fill_type="OuterOffset",
    )
    traced: Any = tracer.filled(0.5 + 1e-4, 2)
    outlines, offsets = traced
    if sum(map(len, offsets)) > 2 * _MOST_PIECES:
        raise _not_a_silhouette(name)
    loops = (np.split(np.asarray(o), at[1:-1]) for o, at in zip(outlines, offsets, strict=True))
    return shapely.MultiPolygon([(outside, holes) for outside, *holes in loops])


def _load(name: str, content: bytes) -> tuple[np.ndarray, tuple[int, int]]:
    """RGBA values from 0 to 1, fewer if the image is large, and its upright size in pixels."""
    is_png = content.startswith(b"\x89PNG")
    # Image.open would warn or raise by a limit of its own before we could apply ours.
    decoder = PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile
    try:
        image: Image.Image = decoder(io.BytesIO(content))
        if image.width * image.height > _MOST_PIXELS:
            raise InputError(
                f"{name} has {image.width:,} × {image.height:,} pixels, above the limit of "
                f"{_MOST_PIXELS // 10**6} million. Scale it down; 2000 across is plenty."
            )
        image = ImageOps.exif_transpose(image)
        if image.mode.startswith("I"):
            image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
        image = image.convert("RGBA")
    except InputError:
        raise
    except Exception as error:  # Pillow reports damage with many kinds of exception.
        raise InputError(
            f"{name} is not a whole PNG or JPEG image ({error}). Save or export it again."
        ) from None
    factor = math.ceil(math.sqrt(image.width * image.height / _TRACED_PIXELS))
    return np.asarray(image.reduce(factor), dtype=np.float32) / 255, image.size


def _cover(name: str, pixels: np.ndarray) -> np.ndarray:
    """How much of each pixel the figure covers."""
    colours, alpha = pixels[..., :3], pixels[..., 3]
    opaque = alpha > alpha.max() / 2
    if not opaque.any():
        raise InputError(f"{name} is wholly transparent. Draw a filled shape in it.")
    box = ndimage.find_objects(opaque.astype(np.int8))[0]
    # An opaque card with a clear margin or rounded corners is a background, if it bears a figure.
    if opaque[box].mean() > 0.95:
        rim = opaque & ~ndimage.binary_erosion(opaque)
        background = np.quantile(colours[rim], 0.5, axis=0, method="nearest")
        contrast = np.abs(colours - background).max(axis=-1) * opaque
        if contrast.max() > _LEAST_CONTRAST:
            return _two_tones(name, contrast)
        if opaque.all():
            raise InputError(f"{name} is all one colour. Draw a filled shape in it.")
    return alpha / alpha.max()


def _two_tones(name: str, contrast: np.ndarray) -> np.ndarray:
    """The contrast scaled so that ground and figure, as Otsu's method parts them, are 0 and 1."""
    counts, bounds = np.histogram(contrast, bins=256)
    tones, shares = (bounds[1:] + bounds[:-1]) / 2, counts / counts.sum()
    below, moment = np.cumsum(shares)[:-1], np.cumsum(shares * tones)[:-1]
    mean = shares @ tones
    ground, figure = moment / below, (mean - moment) / (1 - below)
    explained = below * (1 - below) * (figure - ground) ** 2
    best = explained.argmax()
    if explained[best] < _LEAST_SEPARATION * (shares @ (tones - mean) ** 2):
        raise _not_a_silhouette(name)
    return ((contrast - ground[best]) / (figure[best] - ground[best])).clip(0, 1)


def _not_a_silhouette(name: str) -> InputError:
    return InputError(
        f"{name} shows no clear silhouette; it looks like a photograph or noise. "
        "Fill the animal with one colour, on a plain or transparent background."
    )
