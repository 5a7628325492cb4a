"""The filled part of an SVG drawing, in its own user units."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from svgelements import Color, Length, Matrix, Viewbox

from fempattern.errors import InputError
from fempattern.geometry.drawings.svg_document import parse_svg
from fempattern.geometry.drawings.svg_figure import Fill, figure, unmasked
from fempattern.geometry.drawings.svg_paths import (
    PIXELS_PER_INCH,
    SHAPE_TAGS,
    filled_region,
    lines_of,
)
from fempattern.geometry.drawings.svg_styles import merge_styles
from fempattern.geometry.polygons import polygons_in

_GROUP_TAGS = ("svg", "g", "a", "switch")
_UNFILLED_TAGS = ("text", "flowRoot", "image")
_INHERITED = (
    "fill",
    "fill-rule",
    "fill-opacity",
    "clip-rule",
    "color",
    "stroke",
    "stroke-opacity",
    "stroke-width",
    "visibility",
)
_HREF = "{http://www.w3.org/1999/xlink}href"
_MOST_ELEMENTS, _MOST_PATH_TEXT, _MOST_DEPTH = 50_000, 3_000_000, 100
# Fills that abut leave cracks of rounding; this share of the drawing's size closes them.
_CRACK = 2e-5
# The share of the figure's area that is worth a note.
_NOTABLE = 0.01

Style = dict[str, str]


def read_svg(name: str, text: str) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """The figure that the fills make, and notes of what was left out."""
    root = parse_svg(name, text)
    try:
        merge_styles(root)
        painter = _Painter(name, root)
        fills = list(painter.fills(root, Matrix(), {}, 0))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        # svgelements reports bad numbers and path data with any of these.
        raise InputError(
            f"{name} has a malformed path, style or transform ({error or 'unreadable data'}). "
            "Open it in a drawing program and save it as plain SVG."
        ) from None
    page = painter.page
    if page is not None:
        fills = [fill for fill in fills if fill.region.intersects(page)] or fills
    region, repairs = figure(fills, page, painter.has_marks)
    if not region.area or painter.is_line_drawing(region.area):
        raise InputError(
            f"{name} has no filled shape to speak of; lines, text and embedded images do not "
            "count. Close the outline and give it a fill, or export a filled silhouette as PNG."
        )
    if painter.ink_outside(region) > _NOTABLE * region.area:
        repairs += (
            f"Warning: {name} has lines outside its filled shape, and they are left out. "
            "If they belong to the animal, convert the strokes to paths.",
        )
    if page is not None and (beyond := (region - page).area / region.area) > _NOTABLE:
        repairs += (f"Kept the {beyond:.0%} of the figure that lies beyond the page.",)
    left, top, right, bottom = region.bounds
    crack = _CRACK * max(right - left, bottom - top)
    region = region.buffer(crack, join_style="mitre").buffer(-crack, join_style="mitre")
    if page is not None:
        _, top, _, bottom = page.bounds
    # SVG's y runs downwards.
    upright = shapely.transform(region, lambda points: points * [1, -1] + [0, top + bottom])
    return shapely.MultiPolygon(polygons_in(upright)), repairs


def _length(text: str | None, whole: float, default: float = 0) -> float:
    if text is None or text == "auto":
        return default
    return float(Length(text).value(ppi=PIXELS_PER_INCH, relative_length=whole, font_size=16))


def _own_style(element: Element) -> Style:
    return {k: v for k, v in element.items() if k in _INHERITED and v != "inherit"}


def _opacity(text: str | None) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)(%?)", (text or "").strip())
    return min(float(found[1]) / (100 if found[2] else 1), 1) if found else 1


def _paint(style: Style, key: str, default: str) -> tuple[str, float]:
    """A fill's or a stroke's colour, and its opacity."""
    # Print colours follow their sRGB equivalent.
    paint = re.split(r"icc-color|device-", style.get(key, default))[0].strip()
    if paint.lower() == "currentcolor":
        paint = style.get("color", "black")
    if paint.lower() in ("none", "transparent"):
        return paint, 0
    alpha = Color(paint).alpha / 255 if paint.lower().startswith(("#", "rgba", "hsla")) else 1
    return paint, alpha * _opacity(style.get(f"{key}-opacity"))


def _units(name: str | None, fills: list[Fill], matrix: Matrix) -> Matrix:
    """The transform of a clip path's or a mask's content, which may be fitted to the fills."""
    if name != "objectBoundingBox":
        return matrix
    points = shapely.get_coordinates([fill.region for fill in fills])
    own = _moved(points, ~Matrix(matrix))
    (x, y), (width, height) = own.min(axis=0), np.ptp(own, axis=0)
    return Matrix(width, 0, 0, height, x, y) * matrix


def _moved(points: np.ndarray, matrix: Matrix) -> np.ndarray:
    return points @ [[matrix.a, matrix.b], [matrix.c, matrix.d]] + [matrix.e, matrix.f]


def _within(fills: list[Fill], window: Any) -> list[Fill]:
    cut = (f._replace(region=shapely.MultiPolygon(polygons_in(f.region & window))) for f in fills)
    return [fill for fill in cut if fill.region.area]


class _Painter:
    """Walks the elements as a renderer would, within a budget that stops `use` bombs."""

    def __init__(self, name: str, root: Element) -> None:
        self.name, self.root = name, root
        self.by_id = {f"#{e.get('id')}": e for e in root.iter() if "id" in e.attrib}
        self.elements = self.path_text = 0
        self.has_marks = False
        self.strokes: list[tuple[shapely.LineString, float]] = []
        if box := root.get("viewBox"):
            x, y, *size = map(float, box.replace(",", " ").split())
        else:
            x, y, size = 0, 0, [_length(root.get(side), 0) for side in ("width", "height")]
        width, height = size
        self.page = shapely.box(x, y, x + width, y + height) if width > 0 < height else None
        self.size = np.array([width, height] if self.page else [100, 100])

    def is_line_drawing(self, filled_area: float) -> bool:
        """Whether the fills are mere details, such as an eye, among unfilled strokes."""
        ink = sum(line.length * width for line, width in self.strokes)
        spanned = shapely.MultiLineString([line for line, _ in self.strokes]).convex_hull.area
        return filled_area < max(min(ink, spanned / 10), spanned / 100)

    def ink_outside(self, region: Any) -> float:
        """About the area of the unfilled strokes that neither lie on the region nor outline it."""
        if not self.strokes:
            return 0
        lines, widths = (np.array(column)[:, None] for column in zip(*self.strokes, strict=True))
        probes = shapely.line_interpolate_point(lines, np.arange(0.05, 1, 0.1), normalized=True)
        shapely.prepare(region)
        is_outside = ~shapely.dwithin(region, probes, widths / 2)
        return float((is_outside * shapely.length(lines) * widths).mean(axis=1).sum())

    def fills(self, element: Element, matrix: Matrix, style: Style, depth: int) -> list[Fill]:
        """What an element fills, in the root's units."""
        self._spend(element, depth)
        opacity = _opacity(element.get("opacity"))
        if element.get("display") == "none" or not opacity:
            return []
        style, matrix = style | _own_style(element), Matrix(element.get("transform", "")) * matrix
        fills = whole = [
            fill._replace(opacity=fill.opacity * opacity)
            for fill in self._unclipped(element, matrix, style, depth + 1)
            if fill.region.area
        ]
        if whole and (clip := self._named_by(element, "clip-path")) is not None:
            units = _units(clip.get("clipPathUnits"), whole, matrix)
            inner = Matrix(clip.get("transform", "")) * units
            solid = {"clip-rule": clip.get("clip-rule", "nonzero"), "clipping": "yes"}
            parts = [f.region for c in clip for f in self.fills(c, inner, solid, depth + 1)]
            fills = _within(fills, shapely.union_all(parts))
        if whole and (mask := self._named_by(element, "mask")) is not None:
            units = _units(mask.get("maskContentUnits"), whole, matrix)
            layers = [f for c in mask for f in self.fills(c, units, _own_style(mask), depth + 1)]
            window = unmasked(layers, by_alpha=mask.get("mask-type") == "alpha")
            # Masks of pixels or filters show no fill, and mostly stand for shading.
            fills = _within(fills, window) if window.area else fills
        return fills

    def _named_by(self, element: Element, key: str) -> Element | None:
        target = re.search(r"#[^\s'\")]+", element.get(key, ""))
        return self.by_id.get(target[0]) if target else None

    def _unclipped(
        self, element: Element, matrix: Matrix, style: Style, depth: int
    ) -> Iterator[Fill]:
        children: list[Element] = []
        if element.tag in SHAPE_TAGS:
            yield from self._shape(element, matrix, style)
        elif element.tag in _UNFILLED_TAGS:
            self.has_marks = True
        elif element.tag == "use":
            # Only this document's own elements can be named, never a file or an address.
            target = self.by_id.get(element.get("href") or element.get(_HREF, ""))
            matrix = self._viewport(element, None) * matrix
            if target is not None and target.tag == "symbol":
                sizes = {k: v for k, v in element.items() if k in ("width", "height")}
                symbol, target = target, Element("svg", target.attrib | sizes)
                target.extend(symbol)
            children = [] if target is None else [target]
        elif element.tag in _GROUP_TAGS:
            if element.tag == "svg" and element is not self.root:
                matrix = self._viewport(element, element.get("viewBox")) * matrix
            children = list(element)
        for child in children:
            yield from self.fills(child, matrix, style, depth)

    def _viewport(self, element: Element, view_box: str | None) -> Matrix:
        x, y = (
            _length(element.get(key), whole) for key, whole in zip("xy", self.size, strict=True)
        )
        if view_box is None:
            return Matrix.translate(x, y)
        width, height = (
            _length(element.get(key), whole, whole)
            for key, whole in zip(("width", "height"), self.size, strict=True)
        )
        box = Viewbox(view_box)
        return Matrix(
            Viewbox.viewbox_transform(
                *(x, y, width, height, box.x, box.y, box.width, box.height),
                element.get("preserveAspectRatio"),
            )
        )

    def _shape(self, element: Element, matrix: Matrix, style: Style) -> Iterator[Fill]:
        if style.get("visibility") in ("hidden", "collapse"):
            return
        lines = [_moved(line, matrix) for line in lines_of(element.tag, element.attrib, self.size)]
        if not all((np.abs(line) < 1e30).all() for line in lines):
            raise ValueError("a coordinate is NaN or infinite")
        paint, opacity = _paint(style, "fill", "black")
        is_stroked = _paint(style, "stroke", "none")[1] > 0
        if "clipping" in style:
            yield Fill(filled_region(lines, style["clip-rule"]), paint)
        elif opacity and (region := filled_region(lines, style.get("fill-rule", "nonzero"))).area:
            # Tracing programs stroke a fill in its own colour, to hide the cracks.
            is_outlined = is_stroked and _paint(style, "stroke", "none")[0] != paint
            yield Fill(region, paint, opacity, is_outlined)
        elif is_stroked:
            self.has_marks = True
            width = _length(style.get("stroke-width"), self.size.mean(), 1)
            width *= abs(matrix.determinant) ** 0.5
            self.strokes += [(shapely.LineString(line), width) for line in lines]

    def _spend(self, element: Element, depth: int) -> None:
        self.elements += 1
        self.path_text += len(element.get("d", "")) + len(element.get("points", ""))
        if (
            depth > _MOST_DEPTH
            or self.elements > _MOST_ELEMENTS
            or self.path_text > _MOST_PATH_TEXT
        ):
            raise InputError(
                f"{self.name} is too intricate, or refers to itself: the limits are "
                f"{_MOST_ELEMENTS:,} elements, {_MOST_DEPTH} levels and {_MOST_PATH_TEXT:,} "
                "characters of paths, counting copies. Simplify it, or export it as PNG."
            )
