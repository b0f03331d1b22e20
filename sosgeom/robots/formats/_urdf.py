"""Reading URDF. Whatever could hide geometry or a motion is refused, never skipped."""

import math
from xml.etree.ElementTree import Element, tostring

import numpy as np

from sosgeom._errors import FileError, InputError
from sosgeom._poses import LARGEST
from sosgeom._types import Array, PathLike
from sosgeom.io import read_xml
from sosgeom.robots._tree import UNLIMITED, Joint, Mimic, Tree
from sosgeom.robots.formats._description import CollisionElement, Description
from sosgeom.robots.formats._schema import attribute, check_children, check_root

_PRIMITIVES = {
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
}


def read_urdf(path: PathLike, *, visual_fallback: bool = False) -> Description:
    """Every failure is a FileError that names the file, and the link or joint."""
    root = read_xml(path)
    try:
        return _describe(root, visual_fallback)
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def _describe(root: Element, visual_fallback: bool) -> Description:
    check_root(root)
    check_children(root)
    names, solids, joints, notes = [], [], [], []
    for link in root.findall("link"):
        names.append(attribute(link, "name"))
        try:
            solids.extend(_solids(link, visual_fallback))
        except InputError as error:
            raise InputError(f"link {names[-1]!r}: {error}") from None
        for element in [
            *link.findall("collision"),
            *link.findall("visual"),
            *link.findall("collision_checking"),
        ]:
            link.remove(element)
    joint_names = {attribute(element, "name") for element in root.findall("joint")}
    for element in root.findall("joint"):
        try:
            joint = _joint(element)
        except InputError as error:
            raise InputError(f"joint {element.get('name')!r}: {error}") from None
        if joint.mimic and joint.mimic.joint not in joint_names:
            notes.append(
                f"joint {joint.name!r} mimics {joint.mimic.joint!r}, which does not exist, "
                "so it moves on its own"
            )
            joint = joint._replace(mimic=None)
        joints.append(joint)
    tree = Tree(names, joints)
    solids.sort(key=lambda solid: tree.nodes[solid.link])
    skeleton = tostring(root, encoding="unicode")
    return Description(root.get("name") or "robot", tree, tuple(solids), skeleton, tuple(notes))


def _solids(link: Element, visual_fallback: bool) -> list[CollisionElement]:
    check_children(link)
    elements = link.findall("collision") or (link.findall("visual") if visual_fallback else [])
    # Pinocchio's way to write a capsule: a cylinder, named again under <collision_checking>.
    capsules = {element.get("name") for element in link.findall("collision_checking/capsule")} - {None}
    solids = []
    for element in elements:
        check_children(element)
        shapes = element.findall("geometry/*")
        if not shapes:
            raise InputError(f"a <{element.tag}> has no shape in a <geometry>")
        name, origin = attribute(link, "name"), _origin(element)
        for shape in shapes:
            kind = shape.tag.rpartition(":")[2]  # Drake writes <drake:capsule>
            if kind == "cylinder" and element.get("name") in capsules:
                kind = "capsule"
            if kind == "mesh":
                solids.append(
                    CollisionElement(name, origin, kind, _scale(shape), attribute(shape, "filename"))
                )
            elif kind in _PRIMITIVES:
                sizes = [x for key, count in _PRIMITIVES[kind].items() for x in _numbers(shape, key, count)]
                if min(sizes) < 0:
                    raise InputError(f"a <{shape.tag}> has a negative size")
                solids.append(CollisionElement(name, origin, kind, tuple(sizes)))
            else:
                raise InputError(f"<{shape.tag}> is not one of mesh, {', '.join(_PRIMITIVES)}")
    return solids


def _scale(mesh: Element) -> tuple[float, ...]:
    single = len(mesh.get("scale", "").split()) == 1
    scale = _numbers(mesh, "scale", 1) * 3 if single else _numbers(mesh, "scale", 3, "1 1 1")
    if 0 in scale:
        raise InputError(f"a <mesh> has the scale {mesh.get('scale')!r}, which flattens it")
    return scale


def _joint(element: Element) -> Joint:
    check_children(element)
    kind = attribute(element, "type")
    parent, child = (attribute(_child(element, tag), "link") for tag in ("parent", "child"))
    axis, limits, mimic = np.array([1.0, 0.0, 0.0]), UNLIMITED, None
    if kind not in ("fixed", "floating"):
        if (given := element.find("axis")) is not None:
            axis = np.array(_numbers(given, "xyz", 3, "1 0 0"))
            if not 1e-100 < (length := math.hypot(*axis)) < 1e100:
                raise InputError(f"its axis {given.get('xyz')!r} has no direction")
            axis /= length
        if (leader := element.find("mimic")) is not None:
            factors = _numbers(leader, "multiplier", 1, "1") + _numbers(leader, "offset", 1, "0")
            mimic = Mimic(attribute(leader, "joint"), *factors)
    if kind in ("revolute", "prismatic") and (limit := element.find("limit")) is not None:
        low, high = (_numbers(limit, key, 1, "0", infinite=True)[0] for key in ("lower", "upper"))
        limits = (low, high)
    return Joint(attribute(element, "name"), kind, parent, child, _origin(element), axis, limits, mimic)


def _origin(element: Element) -> Array:
    pose = np.eye(4)
    if (origin := element.find("origin")) is None:
        return pose
    pose[:3, 3] = _numbers(origin, "xyz", 3, "0 0 0")
    if "quat_xyzw" in origin.attrib:
        quaternion = _numbers(origin, "quat_xyzw", 4)
        if "rpy" in origin.attrib or not 1e-100 < math.hypot(*quaternion) < 1e100:
            raise InputError("an <origin> needs either rpy or a quaternion that is not zero")
        x, y, z, w = np.array(quaternion) / math.hypot(*quaternion)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        pose[:3, :3] += 2 * (w * cross + cross @ cross)
    else:
        angles = _numbers(origin, "rpy", 3, "0 0 0")
        (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
        pose[:3, :3] = [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    return pose


def _child(element: Element, tag: str) -> Element:
    found = element.findall(tag)
    if len(found) != 1:
        raise InputError(f"it has {len(found)} <{tag}> elements, and needs one")
    return found[0]


def _numbers(
    element: Element, key: str, count: int, default: str | None = None, *, infinite: bool = False
) -> tuple[float, ...]:
    text = attribute(element, key) if default is None else element.get(key, "").strip() or default
    try:
        numbers = tuple(float(word) for word in text.split())
    except ValueError:
        numbers = ()
    if (
        len(numbers) != count
        or "_" in text
        or not all(abs(x) < LARGEST or (infinite and x == x) for x in numbers)
    ):
        wanted = "a finite number" if count == 1 else f"{count} finite numbers"
        hint = "; expand it with xacro first" if "$" in text else ""
        raise InputError(f"{key}={text[:80]!r} of <{element.tag}> is not {wanted}{hint}")
    return numbers
