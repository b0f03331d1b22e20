"""Slips in a URDF that urdfdom passes over in silence, though they may leave a shape out or misplace it.

Other programs add tags of their own, so an unknown name counts only where it resembles a known one.
"""

import difflib
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

_CHILDREN = {
    "robot": ("link", "joint"),
    "link": ("collision", "visual"),
    "joint": ("origin", "axis", "parent", "child", "limit", "mimic"),
    "collision": ("origin", "geometry"),
    "visual": ("origin", "geometry"),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz",),
    "mimic": ("joint", "multiplier", "offset"),
    "mesh": ("filename", "scale"),
}
_PLACEMENTS = ("origin", "pose", "scale", "xyz", "rpy")


def slips(element: Element) -> Iterator[str]:
    """What is passed over in a <robot>, <link>, <joint>, or a <collision> or <visual> that is read."""
    known = _CHILDREN[element.tag]
    yield from _lookalikes((child.tag for child in element), known)
    if element.tag == "link":
        for outer in ("visual", "inertial", "link"):
            if element.find(f"{outer}//collision") is not None:
                yield f"a <collision> that stands in <{outer}>, and belongs directly in a <link>"
    elif element.find("collision") is not None:
        yield f"a <collision> that stands in <{element.tag}>, and belongs directly in a <link>"
    if "origin" not in known:
        return
    if element.find("pose") is not None:
        yield "<pose>, which belongs to SDF; a URDF has <origin xyz rpy>"
    for tag in set(known) - {"geometry"}:
        found = element.findall(tag)
        if len(found) > 1:
            yield f"all but the first of {len(found)} <{tag}> elements"
        if found and tag in _ATTRIBUTES:
            yield from _misplaced_values(found[0])
    for shape in element.findall("geometry/*"):
        own = _ATTRIBUTES.get(shape.tag, ())
        yield from _lookalikes(shape.attrib, own)
        for name in (*(child.tag for child in shape), *(set(shape.attrib) - set(own))):
            if name.lower() in _PLACEMENTS:
                yield f"{name!r} inside <{shape.tag}>; use <origin> beside <geometry>, or a mesh's scale="


def _misplaced_values(element: Element) -> Iterator[str]:
    known = _ATTRIBUTES[element.tag]
    if len(element) or any(character.isdigit() for character in element.text or ""):
        yield f"the content of <{element.tag}>, which takes its values as the attributes {', '.join(known)}"
    for name in sorted(set(element.attrib) - set(known)):
        yield f"the attribute {name!r:.80} of <{element.tag}>, which has only {', '.join(known)}"


def _lookalikes(names: Iterable[str], known: tuple[str, ...]) -> Iterator[str]:
    for name in sorted(set(names) - set(known)):
        if meant := difflib.get_close_matches(name.lower()[:80], known, 1, 0.8):
            yield f"{name!r:.80}; the name in a URDF is {meant[0]!r}"


def xacro_tag(root: Element) -> str | None:
    """The first tag that xacro would have expanded."""
    return next((element.tag for element in root.iter() if element.tag.startswith("xacro:")), None)
