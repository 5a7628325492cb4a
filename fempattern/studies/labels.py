"""The varied keys of a sweep and their values, as people read them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any


def short_names(keys: Collection[str]) -> dict[str, str]:
    """For each dotted key, its shortest ending that no other key has."""

    def shortest(key: str) -> str:
        parts, others = key.split("."), [f".{other}" for other in keys if other != key]
        endings = (".".join(parts[-count:]) for count in range(1, len(parts)))
        return next((e for e in endings if not any(o.endswith(f".{e}") for o in others)), key)

    return {key: shortest(key) for key in keys}


def spelled_out(rows: Iterable[Mapping[str, Any]], keys: Collection[str]) -> list[dict[str, Any]]:
    """Tables round to three digits, which would make close values look alike."""
    return [
        {k: f"{v:g}" if k in keys and isinstance(v, float) else v for k, v in row.items()}
        for row in rows
    ]
