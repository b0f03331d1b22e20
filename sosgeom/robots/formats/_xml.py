"""XML as urdfdom reads it. Its parser lets through slips that the standard forbids."""

import re
from xml.etree.ElementTree import Element

from sosgeom._errors import InputError
from sosgeom.io import parse_xml

_ATTRIBUTE = r"""([\w:.-]+)\s*=\s*("[^"]*"|'[^']*')"""
# An opening that is never closed takes the rest of the text, which keeps the search linear.
_TOKEN = re.compile(
    r"(?P<skipped><!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<!DOCTYPE[^>\[]*>)"
    r"|(?P<data><!\[CDATA\[.*?(?:\]\]>|\Z))"
    rf"|<(?P<tag>[\w:.-]++)(?P<attributes>(?:\s*{_ATTRIBUTE})*+)\s*(?P<end>/?>)",
    re.DOTALL,
)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def parse_leniently(text: str) -> tuple[Element, list[str]]:
    """The root element, and what to warn of. Raises InputError."""
    try:
        return parse_xml(text), []
    except InputError as error:
        fault = error
    if "<!ENTITY" in text:
        raise fault
    mended = _BARE_AMPERSAND.sub("&amp;", _TOKEN.sub(_mended, _CONTROL.sub(" ", text)))
    body, closing, rest = mended.partition("</robot>")
    try:
        root = parse_xml(body + closing)
    except InputError:
        raise fault from None
    lost = "; all that follows the first </robot> is passed over" if rest.strip() else ""
    return root, [f"its XML has a slip that urdfdom lets through, and is read likewise: {fault}{lost}"]


def _mended(token: re.Match[str]) -> str:
    if token["tag"] is None:
        return token["data"] or ""
    pairs = re.findall(_ATTRIBUTE, token["attributes"])
    attributes = "".join(f" {name}={value.replace('<', '&lt;')}" for name, value in pairs)
    return f"<{token['tag']}{attributes}{token['end']}"


def attribute(element: Element, key: str) -> str:
    if not (value := element.get(key)):
        raise InputError(f"a <{element.tag}> has no {key}")
    return value
