"""Reading URDF as urdfdom does, with a note wherever it passes something over."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np

from sosgeom._errors import InputError
from sosgeom._poses import LARGEST
from sosgeom._types import Array
from sosgeom.robots._model import Visual
from sosgeom.robots._tree import UNLIMITED, Joint, Mimic, Tree
from sosgeom.robots.formats._description import (
    CollisionElement,
    Description,
    RobotSource,
    listing,
    unchecked_note,
)
from sosgeom.robots.formats._paths import MeshFinder
from sosgeom.robots.formats._schema import slips, xacro_tag
from sosgeom.robots.formats._skeleton import as_text, quaternion_pose
from sosgeom.robots.formats._xml import attribute, parse_leniently

_PRIMITIVES = {
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
    "ellipsoid": {"a": 1, "b": 1, "c": 1},
}
_EXPAND = "Robot.from_file expands a file that is named *.xacro"
# A scale of zero flattens a mesh, and this is as flat while it can still be inverted.
_LEAST_SCALE = 1e-9


class _Notes:
    """Gathers the links and joints that each remark applies to, so that it is made once."""

    def __init__(self) -> None:
        self._owners: dict[tuple[str, str], list[str]] = defaultdict(list)

    @contextmanager
    def about(self, element: Element) -> Iterator[list[str]]:
        """A list for remarks on a link or a joint. An error gets its name too."""
        name, remarks = attribute(element, "name"), _passed_over(element)
        try:
            yield remarks
        except InputError as error:
            raise InputError(f"{element.tag} {name!r}: {'; '.join([str(error), *remarks])}") from None
        for remark in remarks:
            self._owners[element.tag, remark].append(name)

    def __iter__(self) -> Iterator[str]:
        return (f"{listing(tag, names)}: {remark}" for (tag, remark), names in self._owners.items())


def read_urdf(text: str, source: RobotSource) -> Description:
    """Raises InputError."""
    root, notes = parse_leniently(text)
    if root.tag != "robot":
        raise InputError(f"its root element is <{root.tag}>, not <robot>")
    notes += _passed_over(root)
    if tag := xacro_tag(root):
        notes.append(f"passed over <{tag}> and any other xacro, with all that it would make; {_EXPAND}")
    try:
        return _describe(root, source, notes)
    except InputError as error:
        raise InputError("; ".join([str(error), *notes])) from None


def _passed_over(element: Element) -> list[str]:
    return [f"passed over {slip}" for slip in sorted(slips(element))]


def _describe(root: Element, source: RobotSource, notes: list[str]) -> Description:
    remarks = _Notes()
    names, solids, joints, visuals, unseen = [], [], [], [], []
    for link in root.findall("link"):
        with remarks.about(link) as said:
            names.append(name := attribute(link, "name"))
            if elements := link.findall("collision"):
                solids += _solids(link, elements, said)
            elif link.find("visual/geometry/*") is not None:
                unseen.append(name)
                solids += _visual_solids(link, source.visual_fallback, said)
        visuals += [Visual(name, _located(element, source.finder)) for element in link.findall("visual")]
        link[:] = [child for child in link if child.tag not in ("collision", "visual", "collision_checking")]
    for element in root.findall("joint"):
        with remarks.about(element) as said:
            joints.append(_joint(element, said))
    found = [*notes, *remarks]
    tree = Tree(names, _with_sound_mimics(joints, found))
    if unseen and source.visual_fallback is False:
        found.append(unchecked_note(unseen))
    solids.sort(key=lambda solid: tree.nodes[solid.link])
    filtered = dict.fromkeys(_filtered_pairs(root, set(names), found), "filter")
    borrowed = frozenset(unseen) & {solid.link for solid in solids}
    name = root.get("name") or "robot"
    return Description(
        name, tree, tuple(solids), as_text(root), tuple(found), borrowed, tuple(visuals), filtered
    )


def _located(visual: Element, finder: MeshFinder) -> str:
    """The element's text, with the full path of each mesh that is there."""
    for mesh in visual.iter("mesh"):
        if path := finder.locate(mesh.get("filename", "")):
            mesh.set("filename", str(path.resolve()))
    return as_text(visual)


def _visual_solids(link: Element, fallback: bool | None, remarks: list[str]) -> list[CollisionElement]:
    """Visuals that nobody asked for must not keep a robot from loading."""
    solids = []
    for element in () if fallback is False else link.findall("visual"):
        try:
            solids += _solids(link, [element], remarks)
        except InputError as error:
            if fallback:
                raise
            remarks.append(
                f"it has no <collision>, and nothing will collide with a <visual> in which {error}"
            )
    return solids


def _solids(link: Element, elements: list[Element], remarks: list[str]) -> list[CollisionElement]:
    # Pinocchio's way to write a capsule: a cylinder, named again under <collision_checking>.
    capsules = {element.get("name") for element in link.findall("collision_checking/capsule")} - {None}
    if unmatched := capsules - {element.get("name") for element in link.findall("collision")}:
        remarks.append(
            f"no <collision> has the name of the {listing('capsule', sorted(map(str, unmatched)))}"
        )
    name, solids = attribute(link, "name"), []
    for element in elements:
        remarks += _passed_over(element)
        origin = _origin(element)
        for kind, shape in _shapes(element, remarks):
            if kind == "mesh":
                filename = attribute(shape, "filename")
                solids.append(CollisionElement(name, origin, kind, _scale(shape, remarks), filename))
                continue
            sizes = [x for key, count in _PRIMITIVES[kind].items() for x in _numbers(shape, key, count)]
            if min(sizes) < 0:
                remarks.append(f"a <{shape.tag}> has a negative size, which is taken as positive")
            kind = "capsule" if kind == "cylinder" and element.get("name") in capsules else kind
            solids.append(CollisionElement(name, origin, kind, tuple(map(abs, sizes))))
    return solids


def _shapes(element: Element, remarks: list[str]) -> list[tuple[str, Element]]:
    """The shapes of a <collision> or <visual>, each with its kind."""
    shapes = []
    for child in element.findall("geometry/*"):
        kind = child.tag.rpartition(":")[2]  # Drake writes <drake:capsule>
        if kind == "mesh" or kind in _PRIMITIVES:
            shapes.append((kind, child))
        elif shapes or child.tag == "drake:declare_convex":
            remarks.append(f"passed over <{child.tag}> beside the shape in a <geometry>")
        else:
            raise InputError(f"<{child.tag}> is not one of mesh, {', '.join(_PRIMITIVES)}")
    if not shapes:
        raise InputError(f"a <{element.tag}> has no shape in a <geometry>")
    if len(shapes) > 1:
        remarks.append(f"all shapes of a <{element.tag}> are used, where urdfdom reads only the first")
    return shapes


def _scale(mesh: Element, remarks: list[str]) -> tuple[float, ...]:
    single = len(mesh.get("scale", "").split()) == 1
    scale = _numbers(mesh, "scale", 1) * 3 if single else _numbers(mesh, "scale", 3, "1 1 1")
    if 0 in scale:
        remarks.append(f"a <mesh> has the scale {mesh.get('scale')!r}, which flattens it")
    return tuple(factor or _LEAST_SCALE for factor in scale)


def _joint(element: Element, remarks: list[str]) -> Joint:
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
            mimic = Mimic(leader.get("joint", ""), *factors)
    if kind in ("revolute", "prismatic") and (limit := element.find("limit")) is not None:
        low, high = (_numbers(limit, key, 1, "0", infinite=True)[0] for key in ("lower", "upper"))
        if low > high:
            remarks.append("its lower limit is above its upper limit, so they are swapped")
        limits = min(low, high), max(low, high)
    return Joint(attribute(element, "name"), kind, parent, child, _origin(element), axis, limits, mimic)


def _with_sound_mimics(joints: list[Joint], notes: list[str]) -> list[Joint]:
    """A joint whose <mimic> cannot be followed moves on its own, as it does in Pinocchio."""
    kinds = {joint.name: joint.kind for joint in joints}
    leaders: dict[str, str] = {}
    for joint in joints:
        if joint.mimic is None:
            continue
        top = leader = joint.mimic.joint
        while top in leaders:
            top = leaders[top]
        if leader not in kinds:
            fault = "which does not exist"
        elif {"planar", "floating"} & {joint.kind, kinds[leader]}:
            fault = "and one of them has several axes"
        elif top == joint.name:
            fault = "which closes a cycle"
        else:
            leaders[joint.name] = leader
            continue
        notes.append(f"joint {joint.name!r} mimics {leader!r}, {fault}, so it moves on its own")
    return [joint if joint.name in leaders else joint._replace(mimic=None) for joint in joints]


def _filtered_pairs(root: Element, links: set[str], notes: list[str]) -> set[frozenset[str]]:
    """The pairs that Drake's collision filter groups rule out."""
    tag = "drake:collision_filter_group"
    groups = {
        group.get("name", ""): group for group in root if group.tag == tag and group.get("ignore") != "true"
    }
    declared = {group.get("name", "") for group in root if group.tag == tag}

    def named(group: Element, tag: str, key: str) -> list[str]:
        return [child.get(key, "") for child in group if child.tag == f"drake:{tag}"]

    def members(name: str) -> set[str]:
        reached = [name]
        for inner in reached:
            if inner in groups:
                reached += set(named(groups[inner], "member_group", "name")) - set(reached)
        return {
            link for inner in reached if inner in groups for link in named(groups[inner], "member", "link")
        }

    pairs: set[frozenset[str]] = set()
    for name, group in groups.items():
        others = named(group, "ignored_collision_filter_group", "name")
        for what, unknown in (
            ("link", set(named(group, "member", "link")) - links),
            ("group", {*others, *named(group, "member_group", "name")} - declared),
        ):
            if unknown:
                notes.append(f"filter group {name!r}: there is no {listing(what, sorted(unknown))}")
        for other in others:
            pairs.update(map(frozenset, product(members(name) & links, members(other) & links)))
    return {pair for pair in pairs if len(pair) == 2}


def _origin(element: Element) -> Array:
    pose = np.eye(4)
    if (origin := element.find("origin")) is None:
        return pose
    pose[:3, 3] = _numbers(origin, "xyz", 3, "0 0 0")
    if "quat_xyzw" in origin.attrib:
        quaternion = _numbers(origin, "quat_xyzw", 4)
        if "rpy" in origin.attrib or not 1e-100 < math.hypot(*quaternion) < 1e100:
            raise InputError("an <origin> needs either rpy or a quaternion that is not zero")
        pose = quaternion_pose(pose[:3, 3], np.roll(quaternion, 1))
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
    if (found := element.find(tag)) is None:
        raise InputError(f"it has no <{tag}>")
    return found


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
        hint = f"; {_EXPAND}" if "$" in text else ""
        raise InputError(f"{key}={text[:80]!r} of <{element.tag}> is not {wanted}{hint}")
    return numbers
