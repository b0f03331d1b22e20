"""Slips in a URDF that a reader would pass over, leaving a shape out or in the wrong place.

Other programs add tags of their own, so an unknown name is refused only where it resembles a known one.
"""

import difflib
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from sosgeom._errors import InputError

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


def check_children(element: Element) -> None:
    """For <robot>, <link>, <joint>, and a <collision> or <visual> that is read."""
    known = _CHILDREN[element.tag]
    _refuse_lookalikes((child.tag for child in element), known)
    if element.tag != "link" and element.find("collision") is not None:
        raise InputError(f"a <collision> stands in <{element.tag}>, and belongs directly in a <link>")
    if element.tag == "link":
        for outer in ("visual", "inertial", "link"):
            if element.find(f"{outer}//collision") is not None:
                raise InputError(f"a <collision> stands in <{outer}>, and belongs directly in a <link>")
    if "origin" not in known:
        return
    if element.find("pose") is not None:
        raise InputError("<pose> belongs to SDF; a URDF has <origin xyz rpy>")
    for tag in ("origin", "axis", "mimic"):
        found = element.findall(tag)
        if len(found) > 1:
            raise InputError(f"a <{element.tag}> has {len(found)} <{tag}> elements")
        for child in found:
            _check_values(child)
    for shape in element.findall("geometry/*"):
        _refuse_lookalikes(shape.attrib, _ATTRIBUTES.get(shape.tag, ()))
        for name in (
            *(child.tag for child in shape),
            *(set(shape.attrib) - {*_ATTRIBUTES.get(shape.tag, ())}),
        ):
            if name.lower() in _PLACEMENTS:
                raise InputError(
                    f"{name!r} is not read inside <{shape.tag}>; "
                    "use <origin> beside <geometry>, or a mesh's scale="
                )


def _check_values(element: Element) -> None:
    known = _ATTRIBUTES[element.tag]
    if len(element) or any(character.isdigit() for character in element.text or ""):
        raise InputError(f"<{element.tag}> takes its values as the attributes {', '.join(known)}")
    if unknown := set(element.attrib) - set(known):
        raise InputError(
            f"<{element.tag}> has the attribute {min(unknown)!r}; only {', '.join(known)} are read"
        )


def _refuse_lookalikes(names: Iterable[str], known: tuple[str, ...]) -> None:
    for name in sorted(set(names) - set(known)):
        if meant := difflib.get_close_matches(name.lower()[:80], known, 1, 0.8):
            raise InputError(f"{name!r} is not read; the name in a URDF is {meant[0]!r}")


def check_root(root: Element) -> None:
    if root.tag != "robot":
        raise InputError(f"its root element is <{root.tag}>, not <robot>")
    for element in root.iter():
        if element.tag.startswith("xacro:"):
            raise InputError(f"it holds <{element.tag}>; expand it first, with: xacro FILE > robot.urdf")


def attribute(element: Element, key: str) -> str:
    if not (value := element.get(key)):
        raise InputError(f"a <{element.tag}> has no {key}")
    return value
