"""The cascade: which value of each property an element has."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2

from ..drawing import MOST_DEPTH
from . import values

Style = dict[str, str]

INHERITED = {
    "fill": "black",
    "fill-opacity": "1",
    "fill-rule": "nonzero",
    "stroke": "none",
    "stroke-opacity": "1",
    "stroke-width": "1",
    "stroke-dasharray": "none",
    "clip-rule": "nonzero",
    "color": "black",
    "visibility": "visible",
    "font-size": str(values.FONT_SIZE),
    "marker-start": "none",
    "marker-mid": "none",
    "marker-end": "none",
}
_OWN = {"display", "opacity", "overflow", "clip-path", "mask", "mask-type", "filter", "clip"}
_OWN |= {"transform", "transform-origin", "stop-color", "stop-opacity"}
_KEYWORDS = {
    "fill-rule": ("nonzero", "evenodd"),
    "clip-rule": ("nonzero", "evenodd"),
    "visibility": ("visible", "hidden", "collapse"),
    "overflow": ("visible", "auto", "hidden", "scroll", "clip"),
}
_CASELESS = {"none", "inherit", "initial", "unset", "currentcolor", "context-fill"}
_CASELESS |= {"context-stroke", *(word for words in _KEYWORDS.values() for word in words)}
_FONT_SIZES = {"xx-small": "9", "x-small": "10", "small": "13", "medium": "16", "large": "18"}
_FONT_SIZES |= {"x-large": "24", "xx-large": "32", "smaller": "83.3%", "larger": "120%"}
_VARIABLE = re.compile(r"var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)")
_LONGEST_VALUE = 10_000  # after variables are substituted, which can double it at each step
_MOST_MATCHES = 20_000_000  # of a selector against an element: some seconds


def local_name(element: Element) -> str:
    """The tag, or nothing for an element of another namespace."""
    space, _, name = element.tag.rpartition("}")
    return name if space in ("", "{http://www.w3.org/2000/svg") else ""


def declared(root: Element) -> dict[Element, Style]:
    """What attributes, style sheets and `style` give each element, before inheritance."""
    matcher, general = cssselect2.Matcher(), 0
    for element in root.iter():
        is_sheet = local_name(element) == "style" and element.get("type") in (None, "", "text/css")
        if is_sheet and _on_screen(element.get("media", "")):
            sheet = tinycss2.parse_stylesheet(_shallow("".join(element.itertext())), True, True)
            for selector, declarations in _rules(sheet):
                matcher.add_selector(selector, declarations)
                general += selector.id is None and selector.class_name is None
    if general * sum(1 for _ in root.iter()) > _MOST_MATCHES:
        raise ValueError("its style sheets are too large for its elements; save it as plain SVG")
    styles: dict[Element, Style] = {}
    for wrapper in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree():
        element = wrapper.etree_element
        found = [(k, v.strip(), False) for k, v in element.items() if k in INHERITED or k in _OWN]
        for *_, pseudo, declarations in matcher.match(wrapper):
            found += declarations if pseudo is None else []
        if "style" in element.attrib:
            found += _declarations(_shallow(element.attrib["style"]))
        style = styles[element] = {}
        for name, value, _ in sorted(found, key=lambda declaration: declaration[2]):
            value = value.lower() if value.lower() in _CASELESS else value
            if _is_valid(name, value):
                style[name] = value
    return styles


def computed(own: Style, parent: Style) -> Style:
    """With what it inherits. The font size is in user units."""
    style = {k: v for k, v in parent.items() if k in INHERITED or k.startswith("--")}
    style |= {k: v for k, v in own.items() if k.startswith("--")}
    for name, value in own.items():
        if "var(" in value:
            value = _substituted(value, style)
            value = value if _is_valid(name, value) else "unset"
        inherits = value == "unset" or (name, value) == ("color", "currentcolor")
        if value == "inherit" or (inherits and name in INHERITED):
            value = parent.get(name, "")
        elif value in ("initial", "unset"):
            value = INHERITED.get(name, "")
        if value:
            style[name] = value
    if "font-size" in own:
        size, outer = style["font-size"], float(parent["font-size"])
        try:
            style["font-size"] = str(values.length(_FONT_SIZES.get(size, size), outer, outer))
        except ValueError:  # it is mostly for text, and then of no concern
            style["font-size"] = str(outer)
    return style


def _substituted(value: str, style: Style) -> str:
    for _ in range(MOST_DEPTH):
        value, count = _VARIABLE.subn(lambda m: style.get(m[1], m[2] or "").strip(), value, 1)
        if not count:
            return value
        if len(value) > _LONGEST_VALUE:
            break
    return "unset"


def _is_valid(name: str, value: str) -> bool:
    """An invalid declaration is dropped, so that an earlier one holds."""
    if value in ("inherit", "initial", "unset") or "var(" in value:
        return True
    try:
        if name in ("fill", "stroke", "color", "stop-color"):
            words = ("none", "context-fill", "context-stroke") if name in ("fill", "stroke") else ()
            if value not in (*words, "currentcolor") and not (words and values.reference(value)):
                values.colour(_shallow(value))
        elif name.endswith("opacity"):
            values.fraction(value)
    except values.Invalid:
        return False
    return value in _KEYWORDS[name] if name in _KEYWORDS else bool(value)


def _shallow(css: str) -> str:
    """The CSS libraries recurse into brackets."""
    depth = 0
    for bracket in re.findall(r"[()\[\]{}]", css):
        depth = depth + 1 if bracket in "([{" else max(depth - 1, 0)
        if depth > MOST_DEPTH:
            raise ValueError(f"brackets in a style are nested more than {MOST_DEPTH} deep")
    return css


def _declarations(content: Any) -> list[tuple[str, str, bool]]:
    """Name, value and importance."""
    found = []
    for item in tinycss2.parse_blocks_contents(content, True, True):
        if item.type == "qualified-rule":
            raise ValueError("it nests CSS rules, which is not applied; save it as plain SVG")
        if item.type == "declaration":
            value = tinycss2.serialize(t for t in item.value if t.type != "comment").strip()
            names = [item.name if item.name.startswith("--") else item.lower_name]
            if names == ["marker"]:
                names = ["marker-start", "marker-mid", "marker-end"]
            found += [(name, value, item.important) for name in names]
    return found


def _rules(sheet: list[Any]) -> Iterator[tuple[Any, list[tuple[str, str, bool]]]]:
    for rule in sheet:
        if rule.type == "qualified-rule":
            try:
                selectors = cssselect2.compile_selector_list(rule.prelude)
            except cssselect2.SelectorError:
                continue  # as browsers do
            except (
                SyntaxError,
                MemoryError,
                NotImplementedError,
            ) as error:  # it compiles to Python
                raise ValueError("a CSS selector is too involved; save it as plain SVG") from error
            declarations = _declarations(rule.content)
            yield from ((selector, declarations) for selector in selectors)
        elif rule.type == "at-rule":
            name, prelude = rule.lower_at_keyword, tinycss2.serialize(rule.prelude)
            if name == "media" and rule.content is not None and _on_screen(prelude):
                yield from _rules(tinycss2.parse_rule_list(rule.content, True, True))
            elif name in ("import", "layer", "supports", "scope") and "font" not in prelude.lower():
                raise ValueError(
                    f"its style sheet uses @{name}, which is not applied; write the rules out"
                )


def _on_screen(media: str) -> bool:
    """Whether a media query holds for a still picture on a light screen."""
    for query in media.lower().split(","):
        words = set(re.findall(r"[a-z-]+", query)) - {"only", "and", "prefers-color-scheme"}
        if words & {"print", "speech", "dark", "prefers-reduced-motion"} and "not" not in words:
            continue
        if words <= {"all", "screen", "light"}:
            return True
        raise ValueError(f"its style depends on the media query {query.strip()!r}; remove that")
    return False
