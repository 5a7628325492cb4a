"""An outline from a table of points, as people and spreadsheets write it."""

import csv
import math
import re
import unicodedata

import numpy as np
import shapely

from fempattern.errors import InputError
from fempattern.geometry.drawings.point_doubts import Row, doubts
from fempattern.geometry.shapes.listed import ring

# In order of precedence: beside any of the first three, a comma is a decimal comma.
_SEPARATORS = (";", "\t", "|", ",", " ")
_TWO_NUMBERS = re.compile(r"[-+\d]+ +[-+\d]+")
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A|NV)")
_PANDAS_TITLES = ["", "0", "1"]
_CURE = "Give one point on each line, as x,y."


def read_point_list(name: str, text: str) -> tuple[shapely.Polygon, tuple[str, ...]]:
    """The outline, and warnings of what else the table may mean."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    lines = [(number, line.strip(" ")) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [(number, line) for number, line in lines if line.strip(",;|\t\"' ")]
    separator = max(_SEPARATORS, key=lambda s: _score(s, [line for _, line in lines[-200:]]))
    rows = [(number, _cells(line, separator)) for number, line in lines]
    start = next((k for k, (_, cells) in enumerate(rows) if _holds_point(cells)), None)
    if start is None:
        raise InputError(f"{name} holds no points. {_CURE}")
    titles, rows = rows[:start], [row for row in rows[start:] if not _is_comment(row[1])]
    # A first point with a slip in it must not pass for a title.
    while titles and _is_broken_point(titles[-1][1], rows):
        rows.insert(0, titles.pop())
    _check_widths(name, rows)
    columns = _named_columns(titles, len(rows[0][1])) or _unnamed_columns(name, rows)
    points = [[_coordinate(name, row, column) for column in columns] for row in rows]
    _check_decimal_marks(name, [cells[column] for _, cells in rows for column in columns])
    return shapely.Polygon(ring(name, points)), doubts(name, titles, rows, columns)


def _cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"(?<=\d)\s+#.*", "", line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    # Brackets around a pair are decoration, but around one number they may mean a minus.
    cells = [c if re.fullmatch(r"\(.*\)", c) else c.strip("()[]'= \t") for c in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(separator: str, lines: list[str]) -> int:
    """How many lines it splits into points; a comma does not so split `1,5 2,5`."""
    rows = (_cells(line, separator) for line in lines)
    return sum(_holds_point(row) and not any(map(_TWO_NUMBERS.fullmatch, row)) for row in rows)


def _number(cell: str) -> float | None:
    if "," in cell and "." in cell:
        cell = cell.replace(min(",", ".", key=cell.index), "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_comment(cells: list[str]) -> bool:
    if cells and _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return False
    return not cells or cells[0].startswith(("#", "%", "//", "```"))


def _holds_point(cells: list[str]) -> bool:
    if cells == _PANDAS_TITLES:
        return False
    return not _is_comment(cells) and sum(_number(cell) is not None for cell in cells) >= 2


def _is_broken_point(cells: list[str], rows: list[Row]) -> bool:
    width = len(rows[0][1])
    # Some programs start with the number of points.
    if cells in ([str(len(rows))], _PANDAS_TITLES):
        return False
    has_number = any(_number(cell) is not None for cell in cells)
    return has_number and not _is_comment(cells) and len(cells) in (width, width - 1)


def _check_widths(name: str, rows: list[Row]) -> None:
    first, width = rows[0][0], len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"Line {number} of {name} has {len(cells)} value(s), but line {first} has {width}. "
                f"{_CURE} With decimal commas, write x;y."
            )


def _named_columns(titles: list[Row], width: int) -> list[int] | None:
    """The columns headed x and y, as in `X (mm)` or `pos_x`."""
    for _, cells in reversed(titles):
        words = [re.findall(r"[a-z]+", cell.lower()) for cell in cells]
        x, y = ([k for k, own in enumerate(words) if axis in own] for axis in "xy")
        if len(x) == len(y) == 1 and x != y and len(cells) == width:
            return x + y
    return None


def _unnamed_columns(name: str, rows: list[Row]) -> list[int]:
    """The two columns left after labels, a running number and a constant z."""
    width = len(rows[0][1])
    columns = list(range(width))
    table = np.array([[_number(cell) for cell in cells] for _, cells in rows], dtype=float)
    for column, values in enumerate(table.T):
        is_count = column == 0 and (np.diff(values) == 1).all()
        is_level = column == width - 1 and (values == values[0]).all()
        if len(columns) > 2 and (is_count or is_level or np.isnan(values).all()):
            columns.remove(column)
    if len(columns) != 2:
        raise InputError(
            f"{name} has {width} columns, and it is unclear which are x and y. "
            "Head those two with x and y. With decimal commas, write x;y."
        )
    return columns


def _coordinate(name: str, row: Row, column: int) -> float:
    number, cells = row
    cell = cells[column]
    value = _number(cell)
    if value is None or not math.isfinite(value):
        raise InputError(
            f"Line {number} of {name} has {cell[:30]!r} where a finite number belongs. {_CURE}"
        )
    return value


def _check_decimal_marks(name: str, cells: list[str]) -> None:
    """Where both marks occur, 1,234 or 1.234 may be a thousand."""
    examples = {max(",", ".", key=cell.rfind): cell for cell in cells if "," in cell or "." in cell}
    if len(examples) > 1:
        raise InputError(
            f"{name} has both {examples['.']} and {examples[',']}, so its decimal mark is unclear. "
            "Use one mark throughout, and no separators of thousands."
        )
