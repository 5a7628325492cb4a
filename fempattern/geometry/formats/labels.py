"""Numbers for boundaries, in formats that label edges by number."""

import itertools
import re
from collections.abc import Collection


def numbered(names: Collection[str]) -> dict[str, int]:
    """A name such as "3" keeps its number; the others take the lowest free ones."""
    own = {name: int(name) for name in names if re.fullmatch("[1-9][0-9]{0,8}", name)}
    taken = set(own.values())
    free = (number for number in itertools.count(1) if number not in taken)
    return {name: own.get(name) or next(free) for name in names}
