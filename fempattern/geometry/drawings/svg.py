"""The filled part of an SVG drawing, in its own user units."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from svgelements import Color, Length, Matrix, Viewbox

from fempattern.errors import InputError
from fempattern.geometry.drawings.svg_document import parse_svg
from fempattern.geometry.drawings.svg_figure import Fill, figure
from fempattern.geometry.drawings.svg_paths import (
    PIXELS_PER_INCH,
    SHAPE_TAGS,
    filled_region,
    lines_of,
)
from fempattern.geometry.polygons import polygons_in

_GROUP_TAGS = ("svg", "g", "a", "switch")
_INHERITED = (
    "fill",
    "fill-rule",
    "fill-opacity",
    "clip-rule",
    "stroke",
    "stroke-width",
    "visibility",
)
_HREF = "{http://www.w3.org/1999/xlink}href"
_MOST_ELEMENTS, _MOST_PATH_TEXT, _MOST_DEPTH = 50_000, 3_000_000, 100
# Fills that abut leave cracks of rounding; this share of the drawing's size closes them.
_CRACK = 2e-5

Style = dict[str, str]


def read_svg(name: str, text: str) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    """The figure that the fills make, and a note of any background left out."""
    root = parse_svg(name, text)
    try:
        painter = _Painter(name, root)
        fills = list(painter.fills(root, Matrix(), {}, 0))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        # svgelements reports bad numbers and path data with any of these.
        raise InputError(
            f"{name} has a malformed path, size or transform ({error or 'unreadable data'}). "
            "Open it in a drawing program and save it as plain SVG."
        ) from None
    page = painter.page
    if page is not None:
        fills = [fill for fill in fills if fill.region.intersects(page)] or fills
    region, repairs = figure(fills)
    if not region.area or painter.is_line_drawing(region.area):
        raise InputError(
            f"{name} has no filled shape to speak of; lines, text and embedded images do not "
            "count. Close the outline and give it a fill, or export a filled silhouette as PNG."
        )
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


def _is_zero(opacity: str | None) -> bool:
    return opacity is not None and re.fullmatch(r"0*\.?0+%?", opacity.strip()) is not None


def _paints(paint: str) -> bool:
    paint = paint.strip().lower()
    if paint in ("none", "transparent"):
        return False
    return not paint.startswith(("#", "rgba", "hsla")) or Color(paint).alpha != 0


class _Painter:
    """Walks the elements as a renderer would, within a budget that stops `use` bombs."""

    def __init__(self, name: str, root: Element) -> None:
        self.name, self.root = name, root
        self.by_id = {f"#{e.get('id')}": e for e in root.iter() if "id" in e.attrib}
        self.elements = self.path_text = 0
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

    def fills(self, element: Element, matrix: Matrix, style: Style, depth: int) -> Iterator[Fill]:
        """What an element fills, in the root's units."""
        self._spend(element, depth)
        if element.get("display") == "none" or _is_zero(element.get("opacity")):
            return
        own = {k: v for k, v in element.items() if k in _INHERITED and v != "inherit"}
        style, matrix = style | own, Matrix(element.get("transform", "")) * matrix
        fills = self._unclipped(element, matrix, style, depth + 1)
        target = re.search(r"#[^\s'\")]+", element.get("clip-path", ""))
        clip = self.by_id.get(target[0]) if target else None
        if clip is not None and clip.get("clipPathUnits") != "objectBoundingBox":
            inner = Matrix(clip.get("transform", "")) * matrix
            solid = {"clip-rule": clip.get("clip-rule", "nonzero"), "clipping": "yes"}
            window = shapely.union_all(
                [f.region for c in clip for f in self.fills(c, inner, solid, depth + 1)]
            )
            fills = (
                Fill(shapely.MultiPolygon(polygons_in(f.region & window)), f.paint) for f in fills
            )
        yield from (fill for fill in fills if fill.region.area)

    def _unclipped(
        self, element: Element, matrix: Matrix, style: Style, depth: int
    ) -> Iterator[Fill]:
        children: list[Element] = []
        if element.tag in SHAPE_TAGS:
            yield from self._shape(element, matrix, style)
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
        linear, shift = np.array([[matrix.a, matrix.b], [matrix.c, matrix.d]]), [matrix.e, matrix.f]
        lines = [line @ linear + shift for line in lines_of(element.tag, element.attrib, self.size)]
        if not all((np.abs(line) < 1e30).all() for line in lines):
            raise ValueError("a coordinate is NaN or infinite")
        paint = style.get("fill", "black")
        if "clipping" in style:
            yield Fill(filled_region(lines, style["clip-rule"]), paint)
        elif _paints(paint) and not _is_zero(style.get("fill-opacity")):
            yield Fill(filled_region(lines, style.get("fill-rule", "nonzero")), paint)
        elif _paints(style.get("stroke", "none")):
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
