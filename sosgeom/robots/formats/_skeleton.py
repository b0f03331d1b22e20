"""Editing the URDF and the SRDF that a model keeps as text, so that an export follows its changes."""

import math
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from sosgeom._types import Array, PathLike
from sosgeom.io import atomic_write, parse_xml
from sosgeom.robots._tree import Joint

# Tags whose name= is shared by a whole document, and attributes that refer to such a name.
_NAMED = {"link", "joint", "material", "transmission", "actuator", "ros2_control", "sensor"}
_NAMED |= {"group", "group_state", "passive_joint", "virtual_joint", "end_effector"}
_NAMED |= {"drake:collision_filter_group", "drake:ignored_collision_filter_group"}
_REFERENCES = {"link", "joint", "reference", "link1", "link2", "base_link", "tip_link"}
_REFERENCES |= {"parent_link", "child_link", "group", "parent_group"}
# A prismatic joint must state limits, and this reads back as having none to sample from.
_NO_LIMIT = 1e9


def as_text(element: Element) -> str:
    return tostring(element, encoding="unicode").strip()


def write_xml(path: PathLike, root: Element) -> None:
    indent(root)
    atomic_write(path, tostring(root, "utf-8", xml_declaration=True) + b"\n")


def with_joints(skeleton: str, joints: Sequence[Joint]) -> str:
    """The URDF with these joints and their child links. Each replaces the joint that led to its child."""
    root, children = parse_xml(skeleton), {joint.child for joint in joints}
    gone = {
        element.get("name")
        for element in root.findall("joint")
        if (child := element.find("child")) is not None and child.get("link") in children
    }
    for element in [*root.findall("joint"), *root.findall("transmission")]:
        if any(joint.get("name") in gone for joint in element.iter("joint")):
            root.remove(element)
    links = {link.get("name") for link in root.findall("link")}
    for joint in joints:
        if joint.child not in links:
            SubElement(root, "link", name=joint.child)
        root.append(_joint_element(joint))
    return as_text(root)


def prefixed_xml(text: str, prefix: str) -> str:
    root = parse_xml(text)
    for element in root.iter():
        for key, value in element.items():
            if value and (key in _REFERENCES or (key == "name" and element.tag in _NAMED)):
                element.set(key, prefix + value)
    return as_text(root)


def merged_xml(first: str, second: str) -> str:
    """One <robot> with the content of both. urdfdom refuses two materials of one name, so the first stays."""
    root, other = parse_xml(first), parse_xml(second)
    root.attrib = other.attrib | root.attrib
    materials = {element.get("name") for element in root.findall("material")}
    root.extend(child for child in other if child.tag != "material" or child.get("name") not in materials)
    return as_text(root)


def words(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number) + 0.0) for number in numbers)


def quaternion_pose(position: Array, quat_wxyz: Array) -> Array:
    w, *vector = quat_wxyz / math.hypot(*quat_wxyz)
    pose, cross = np.eye(4), np.cross(np.eye(3), vector)
    pose[:3, :3] += 2 * (w * cross + cross @ cross)
    pose[:3, 3] = position
    return pose


def euler_angles(rotation: Array) -> tuple[float, float, float]:
    """The roll, pitch and yaw of a URDF."""
    # With the yaw taken out first, the other two angles stay accurate at a pitch of 90 degrees.
    yaw = math.atan2(rotation[1, 0], rotation[0, 0])
    c, s = math.cos(yaw), math.sin(yaw)
    rest = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]) @ rotation
    return math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw


def add_origin(element: Element, pose: Array) -> None:
    SubElement(element, "origin", xyz=words(pose[:3, 3]), rpy=words(euler_angles(pose[:3, :3])))


def geometry_element(tag: str, origin: Array, shape: tuple[str, dict[str, str]]) -> Element:
    """A <visual> or a <collision>, from the tag and the attributes of its shape."""
    element = Element(tag)
    add_origin(element, origin)
    SubElement(SubElement(element, "geometry"), *shape)
    return element


def _joint_element(joint: Joint) -> Element:
    element = Element("joint", name=joint.name, type=joint.kind)
    SubElement(element, "parent", link=joint.parent)
    SubElement(element, "child", link=joint.child)
    add_origin(element, joint.origin)
    if joint.kind not in ("fixed", "floating"):
        SubElement(element, "axis", xyz=words(joint.axis))
    if joint.kind in ("revolute", "prismatic"):
        lower, upper = words(np.clip(joint.limits, -_NO_LIMIT, _NO_LIMIT)).split()
        SubElement(element, "limit", lower=lower, upper=upper, effort="0", velocity="0")
    if mimic := joint.mimic:
        multiplier, offset = words(mimic[1:]).split()
        SubElement(element, "mimic", joint=mimic.joint, multiplier=multiplier, offset=offset)
    return element
