"""Runs of numbers, in text or binary, that never yield more than the file holds."""

from collections.abc import Sequence

import numpy as np

from fempattern.geometry.repair import MalformedError


def parse_numbers(words: Sequence[str]) -> np.ndarray:
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:
        return np.array([_unusual_number(word) for word in words])


def _unusual_number(word: str) -> float:
    """Exporters also write decimal commas, Fortran's exponents and Microsoft's NaN."""
    lower = word.lower()
    try:
        is_nan = "nan" in lower or "1.#" in lower
        return np.nan if is_nan else float(lower.replace(",", ".").replace("d", "e"))
    except ValueError:
        raise MalformedError(f"it has {word[:30]!r} where a number belongs") from None


def as_count(value: float, what: str) -> int:
    if not (0 <= value < 2**63 and value == int(value)):
        raise MalformedError(f"it gives {value:g} as the number of {what}")
    return int(value)


def cut_short(what: str) -> MalformedError:
    return MalformedError(f"it ends within its {what}, so it is truncated or a count is wrong")


class TextNumbers:
    """Numbers taken in turn. `kind` matters to `BinaryNumbers` only."""

    def __init__(self, words: Sequence[str]) -> None:
        self._values = parse_numbers(words)
        self._position = 0

    def take(self, count: int, what: str, kind: str = "") -> np.ndarray:
        start, self._position = self._position, self._position + count
        if self._position > len(self._values):
            raise cut_short(what)
        return self._values[start : self._position]

    def table(self, rows: int, columns: int, what: str, kind: str = "") -> np.ndarray:
        return self.take(rows * columns, what, kind).reshape(rows, columns)

    def count(self, what: str, kind: str = "") -> int:
        return as_count(self.take(1, what, kind)[0], what)

    def rest(self, kind: str = "") -> np.ndarray:
        return self.take(len(self._values) - self._position, "")

    def finish(self, what: str) -> None:
        if len(self.rest("u1")):
            raise MalformedError(f"it holds more {what} than it announces")


class BinaryNumbers(TextNumbers):
    """`kind` is a NumPy type code such as "i4", or "size" for the file's own size type."""

    def __init__(self, content: bytes, byte_order: str, size_bytes: int) -> None:
        self._content, self._byte_order, self._size = content, byte_order, f"u{size_bytes}"
        self._position = 0

    def take(self, count: int, what: str, kind: str = "") -> np.ndarray:
        dtype = self._dtype(kind)
        start, self._position = self._position, self._position + count * dtype.itemsize
        if self._position > len(self._content):
            raise cut_short(what)
        return np.frombuffer(self._content, dtype, count, start)

    def rest(self, kind: str = "") -> np.ndarray:
        count = (len(self._content) - self._position) // self._dtype(kind).itemsize
        return self.take(count, "", kind)

    def _dtype(self, kind: str) -> np.dtype:
        return np.dtype(self._byte_order + kind.replace("size", self._size))


def text_rows(template: str, *columns: np.ndarray) -> str:
    """One line per row; `%r` writes a float with all its digits."""
    table = np.column_stack([np.asarray(column).astype(object) for column in columns])
    return (template + "\n") * len(table) % tuple(table.ravel())
