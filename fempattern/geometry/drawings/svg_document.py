"""An SVG's text as a tree of elements with their styles. Nothing outside the text is read."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from fempattern.errors import InputError

_SVG_NAMESPACE = "{http://www.w3.org/2000/svg}"
_ENTITY = re.compile(r"""<!ENTITY\s+([\w.-]+)\s+(?:"([^"&%<]{0,300})"|'([^'&%<]{0,300})')\s*>""")
_MOST_ENTITY_USES = 100_000
_PROPERTIES = {
    *("fill", "fill-rule", "fill-opacity", "stroke", "stroke-width"),
    *("opacity", "display", "visibility", "clip-path", "clip-rule", "transform"),
}


def parse_svg(name: str, text: str) -> Element:
    """The root, with plain tags, and with style sheets and `style` merged into the attributes."""
    try:
        root = ElementTree.fromstring(_without_plain_entities(text.lstrip()))
    except DefusedXmlException:
        raise InputError(
            f"{name} declares nested, long or external XML entities, which are unsafe to expand. "
            "Save it as plain SVG."
        ) from None
    except ParseError as error:
        raise InputError(
            f"{name} is not a whole SVG drawing ({error}). Save or export it again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.removeprefix(_SVG_NAMESPACE)
    if root.tag != "svg":
        raise InputError(f"{name} is XML, but not an SVG drawing. Export it as SVG.")
    _merge_styles(root)
    return root


def _without_plain_entities(text: str) -> str:
    """Illustrator names its namespaces and styles by short entities, which are harmless."""
    values = {found[1]: found[2] or found[3] or "" for found in _ENTITY.finditer(text)}
    if not values or text.count("&") > _MOST_ENTITY_USES:
        return text
    return re.sub(r"&([\w.-]+);", lambda use: values.get(use[1], use[0]), _ENTITY.sub("", text))


def _declarations(text: str) -> dict[str, str]:
    pairs = (item.partition(":") for item in text.replace("!important", "").split(";"))
    found = {key.strip().lower(): value.strip() for key, _, value in pairs}
    return {key: value for key, value in found.items() if key in _PROPERTIES}


def _merge_styles(root: Element) -> None:
    """Apply the rules that select by tag, class or id, which are those that editors write."""
    sheet = "".join("".join(style.itertext()) for style in root.iter("style"))
    rules: dict[str, dict[str, str]] = {}
    for rule in re.sub(r"(?s)/\*.*?(\*/|\Z)", "", sheet).split("}"):
        selectors, _, body = rule.rpartition("{")
        declarations = _declarations(body)
        for selector in selectors.split(","):
            rules.setdefault(selector.strip(), {}).update(declarations)
    for element in root.iter():
        classes = [f".{own}" for own in element.get("class", "").split()]
        tagged = [element.tag + own for own in classes]
        for selector in ("*", element.tag, *classes, *tagged, f"#{element.get('id')}"):
            element.attrib.update(rules.get(selector, {}))
        element.attrib.update(_declarations(element.get("style", "")))
