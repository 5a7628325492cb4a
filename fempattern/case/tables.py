"""Plain tables of a case: their spelling, their merging, and changes by dotted key."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fempattern.errors import InputError, choose, spelled, suggestion

Tables = dict[str, Any]

TABLES = ("domain", "model", "initial", "boundary", "time", "stage", "output")
_HEAD = ("title", "base", "group", "format_version")
_PATHS = (("domain", "file"), ("initial", "from"))
# Keys of [domain] that keep their meaning when the shape changes.
_KEPT = (
    "element",
    "mesh_size",
    "remesh",
    "lumped",
    "growth",
    "stretch",
    "max_nodes",
    "deform",
    "periodic",
)


def _lowered(table: Any, where: str) -> Any:
    if not isinstance(table, Mapping):
        return table
    lowered = {str(key).strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{where} has a key twice, in different spellings. Remove one.")
    return lowered


def normalised(raw: Mapping[str, Any], folder: Path) -> Tables:
    """Keys in lower case, and paths made independent of `folder`. Users' own names stay."""
    tables = _lowered(raw, "The case")
    for name, table in tables.items():
        if name not in TABLES + _HEAD:
            raise InputError(f"Unknown key '{name}'. {suggestion(name, TABLES + _HEAD[:2])}")
        if name == "stage":
            if not isinstance(table, list | tuple):
                raise InputError("Write each stage as [[stage]], with double brackets.")
            tables[name] = [_lowered(stage, "A stage") for stage in table]
        elif name in TABLES and not isinstance(table, Mapping):
            raise InputError(
                f"{name} must be a table. Write [{name}] on a line, and its keys below."
            )
        elif name != "boundary":
            tables[name] = _lowered(table, f"[{name}]")
    for name, key in _PATHS:
        if isinstance(path := tables.get(name, {}).get(key), str):
            written = folder / path
            tables[name][key] = written if "\\" not in path else folder / path.replace("\\", "/")
    return tables


def merged(base: Tables, changes: Tables) -> Tables:
    """`changes` over `base`. A new shape or model drops the keys that belonged to the old one."""
    base, domain, model = dict(base), changes.get("domain", {}), changes.get("model", {})
    old_shape = str(base.get("domain", {}).get("shape")).lower()
    if "file" in domain or str(domain.get("shape", old_shape)).lower() != old_shape:
        base["domain"] = {k: v for k, v in base.get("domain", {}).items() if k in _KEPT}
    old_name = str(base.get("model", {}).get("name")).lower()
    is_typed_anew = model.keys() >= {"reactions", "diffusion"} and "reactions" not in base.get(
        "model", {}
    )
    if is_typed_anew or str(model.get("name", old_name)).lower() != old_name:
        base.pop("model", None)
    if changes.get("stage"):
        base["time"] = {k: v for k, v in base.get("time", {}).items() if k != "end"}
    return _overlaid(base, changes)


def _overlaid(base: Any, changes: Any) -> Any:
    """None removes a key. A list is changed through the numbers of its items, from 1."""
    if isinstance(base, list) and isinstance(changes, Mapping):
        items = {str(number): item for number, item in enumerate(base, 1)}
        changes = {choose("item number", key, items): value for key, value in changes.items()}
        return list(_overlaid(items, changes).values())
    if not isinstance(changes, Mapping):
        return changes
    old = base if isinstance(base, Mapping) else {}
    result = dict(old)
    for key, value in changes.items():
        name = spelled(key, old.keys() - changes.keys() | old.keys() & {key}) or key
        is_condition = isinstance(value, Mapping) and {"value", "flux"} & value.keys()
        result[name] = _overlaid(None if is_condition else old.get(name), value)
        if value is None:
            del result[name]
    return result


def with_values(tables: Tables, values: Mapping[str, Any]) -> Tables:
    """The tables with each full dotted key set. Paths are relative to the working folder."""

    def resets(key: str) -> bool:
        return key.lower() in ("domain.shape", "domain.file", "model.name")

    for key in sorted(values, key=resets, reverse=True):
        change: Any = values[key]
        first, *rest = re.sub(r"\[(\d+)]", r".\1", key).strip().split(".")
        for part in reversed(rest):
            change = {part.strip(): change}
        if first.lower() == "stage" and rest:
            if not tables.get("stage"):
                raise InputError(f"Cannot set {key}: the case has no stages.")
            tables = _overlaid(tables, {"stage": change})
        else:
            tables = merged(tables, normalised({first: change}, Path()))
    return tables


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself. Nothing at all removes the key."""
    text = text.strip()
    try:
        table = tomllib.loads(
            f"value = {text.lower() if text.lower() in ('true', 'false') else text}"
        )
    except (ValueError, RecursionError):
        return (
            float(text)
            if re.fullmatch(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", text)
            else text or None
        )
    return table["value"] if len(table) == 1 else text


def parse_assignments(texts: list[str]) -> dict[str, Any]:
    values = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and key.strip()):
            raise InputError(
                f"Cannot read --set {text}. Write it as key=value, as in time.end=0.5."
            )
        values[key.strip()] = parse_value(value)
    return values
