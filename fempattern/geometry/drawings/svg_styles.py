"""An SVG's style sheets, merged into the attributes of its elements."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

_PROPERTIES = {
    *("fill", "fill-rule", "fill-opacity", "stroke", "stroke-width", "stroke-opacity"),
    *("color", "opacity", "display", "visibility", "transform"),
    *("clip-path", "clip-rule", "mask", "mask-type"),
}
_COMPOUND = re.compile(r"(\*|[\w-]+)?([.#][\w-]+)*")
_MOST_COMPARISONS = 5_000_000

Names = frozenset[str]


class _Rule(NamedTuple):
    """`steps` holds the names that each element of the selector needs, with `>` for a child."""

    rank: tuple[int, ...]
    steps: list[Names]
    declarations: dict[str, str]


_CHILD: Names = frozenset(">")


def merge_styles(root: Element) -> None:
    """Apply the rules that select by tag, class, id and ancestry, then each `style` attribute."""
    sheet = "".join("".join(style.itertext()) for style in root.iter("style"))
    rules: dict[str, list[_Rule]] = defaultdict(list)
    for rule in _rules(sheet):
        rules[min(rule.steps[-1], default="*")].append(rule)
    comparisons = 0
    waiting: list[tuple[Element, list[Names]]] = [(root, [])]
    while waiting:
        element, ancestors = waiting.pop()
        classes = (f".{own}" for own in element.get("class", "").split())
        line = [*ancestors, frozenset([element.tag, f"#{element.get('id')}", *classes])]
        likely = [rule for name in ("*", *line[-1]) for rule in rules.get(name, ())]
        comparisons += len(line) * (1 + sum(len(rule.steps) for rule in likely))
        if comparisons > _MOST_COMPARISONS:
            raise ValueError("its styles are too intricate")
        for rule in sorted(likely, key=lambda rule: rule.rank):
            if _selects(rule.steps, line):
                element.attrib.update(rule.declarations)
        element.attrib.update(_declarations(element.get("style", "")))
        waiting += [(child, line) for child in element]


def _rules(sheet: str) -> Iterator[_Rule]:
    for order, (selectors, body) in enumerate(_blocks(sheet)):
        declarations = _declarations(body)
        for selector in selectors.split(","):
            words = selector.replace(">", " > ").split()
            if words and declarations and all(w == ">" or _COMPOUND.fullmatch(w) for w in words):
                tags = sum(word[0].isalpha() for word in words)
                steps = [frozenset(re.findall(r"[.#]?[\w-]+|>", word)) for word in words]
                rank = (selector.count("#"), selector.count("."), tags, order)
                yield _Rule(rank, steps, declarations)


def _blocks(sheet: str) -> Iterator[tuple[str, str]]:
    """Selectors and their declarations, except within at-rules such as `@media print`."""
    parts = re.split(r"([{}])", re.sub(r"(?s)/\*.*?(\*/|\Z)", "", sheet))
    depth = 0
    for before, brace, after in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        selectors = before.rpartition(";")[2]
        if brace == "{" and not depth and "@" not in selectors:
            yield selectors, after
        depth = depth + 1 if brace == "{" else max(depth - 1, 0)


def _declarations(text: str) -> dict[str, str]:
    pairs = (item.partition(":") for item in text.replace("!important", "").split(";"))
    found = {key.strip().lower(): value.strip() for key, _, value in pairs}
    return {key: value for key, value in found.items() if key in _PROPERTIES}


def _selects(steps: list[Names], line: list[Names]) -> bool:
    """Whether a selector picks the last of a line of descent."""
    matched, is_child = {-1}, False
    for step in steps:
        if step == _CHILD:
            is_child = True
            continue
        below = {k + 1 for k in matched} if is_child else range(min(matched) + 1, len(line))
        matched, is_child = {k for k in below if k < len(line) and step <= line[k]}, False
        if not matched:
            return False
    return len(line) - 1 in matched
