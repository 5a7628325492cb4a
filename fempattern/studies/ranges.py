"""The values of `--vary key=…`: a list, or a linear or logarithmic range."""

import re
from typing import Any

import numpy as np

from fempattern.case.tables import parse_value
from fempattern.errors import InputError

MAX_RUNS = 100_000
_RANGE = re.compile(r"([^:]+):([^:]+):\s*(\d+)\s*(?::\s*(log|lin|linear))?", re.IGNORECASE)
_WHOLE_NUMBERS = re.compile(r"(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})")
_HELP = "Write a list 1,2,5, a range 1:10:4 (first:last:count), a log range 1:100:3:log, or 1..5."


def parse_values(text: str) -> list[Any]:
    text = text.strip()
    if whole := _WHOLE_NUMBERS.fullmatch(text):
        first, last = int(whole[1]), int(whole[2])
        return list(range(first, first + _counted(last - first + 1, text)))
    if re.fullmatch(r"[-+\d.eE\s]+:.*", text):
        return _range(text)
    values = [parse_value(item) for item in _items(text)]
    if None in values:
        raise InputError(f"Cannot read the values '{text}'. {_HELP}")
    return values


def _counted(count: int, text: str) -> int:
    if not 1 <= count <= MAX_RUNS:
        raise InputError(f"The range '{text}' must have from 1 to {MAX_RUNS:,} values. {_HELP}")
    return count


def _range(text: str) -> list[float]:
    match = _RANGE.fullmatch(text)
    try:
        first, last = (float(match[1]), float(match[2])) if match else (np.nan, np.nan)
    except ValueError:
        first = last = np.nan
    if not (match and np.isfinite([first, last]).all()):
        raise InputError(f"Cannot read the range '{text}'. {_HELP}")
    is_log = (match[4] or "").lower() == "log"
    if is_log and first * last <= 0:
        raise InputError(f"The log range '{text}' reaches or crosses 0. Give two ends of one sign.")
    values = (np.geomspace if is_log else np.linspace)(first, last, _counted(int(match[3]), text))
    return [float(f"{value:.10g}") for value in values]


def _items(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return items
