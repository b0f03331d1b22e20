"""Finding, reading and writing SRDF: the pairs of links that are not to be checked, and named states."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.io import parse_xml, read_text, suffix_of
from sosgeom.robots._model import Model
from sosgeom.robots.formats._description import RobotSource, listing
from sosgeom.robots.formats._schema import xacro_tag
from sosgeom.robots.formats._skeleton import as_text, words, write_xml
from sosgeom.robots.formats._xacro import expand_xacro
from sosgeom.robots.formats._xml import attribute, parse_leniently

_PAIR_TAGS = ("disable_collisions", "disable_default_collisions", "enable_collisions")
_REASONS = {"adjacent": "Adjacent", "rigid": "Adjacent", "always": "Always", "loose": "Never"}
# From the description's folder, nearest first.
_PLACES = (".", "srdf", "config", "../srdf", "../config", "..", "../../srdf", "../../config")
_MOVEIT_PLACES = tuple(
    f"{up}/*moveit_config*/{inside}" for up in ("..", "../..") for inside in ("config", "srdf")
)
# The group of the states that come from elsewhere than an SRDF.
_GROUP = "all_joints"


def with_srdf(model: Model, path: Path, source: RobotSource) -> tuple[Model, list[str]]:
    """The model with the SRDF's pairs in place of those that were guessed or listed, and what to warn of."""
    root, notes = _read(path, source)
    changed, notes = _applied(model, root, path, notes)
    # Taken at its word, such a file would have every link collide with its neighbour.
    if source.automatic and not any(child.tag in _PAIR_TAGS for child in root):
        changed = replace(changed, disabled=model.disabled, listed=model.listed)
        notes.insert(0, f"using the SRDF {path} for its states, since it lists no pairs")
    elif not source.srdf and source.automatic:
        notes.insert(0, f"using the SRDF {path}; srdf=False goes without")
    return changed, notes


def with_found_srdf(model: Model, source: RobotSource) -> tuple[Model, list[str]]:
    """`with_srdf` for the one in the usual places that has the file's name, or else the robot's."""
    stem = source.path.name
    while suffix_of(stem) in (".urdf", ".xacro", ".xml", ".mjcf"):
        stem = stem.rpartition(".")[0]
    nearby = list(dict.fromkeys(_nearby(source.path.absolute().parent)))
    found = [path for path in nearby if _stem(path) == stem][:1]
    found = found or [path for path in nearby if _stem(path) == model.name][:1]
    found = found or [path for path in nearby if _describes(path, model, source.path.parent)]
    if len(found) != 1:
        choices = ", ".join(map(str, found))
        return model, [f"none of several SRDFs is used; choose one with srdf=: {choices}"] if found else []
    path = found[0]
    # Xacro runs code, and the caller has vouched only for a description that is one too.
    if suffix_of(path.name) == ".xacro" and suffix_of(source.path.name) != ".xacro":
        return model, [f"{path} is not used, since xacro runs code; if you trust it, pass it as srdf="]
    try:
        return with_srdf(model, path, source)
    except FileError as error:
        return model, [f"the SRDF that was found is not used: {error}"]


def _nearby(home: Path) -> Iterator[Path]:
    for place, suffix in product((*_PLACES, *_MOVEIT_PLACES), (".srdf", ".srdf.xacro")):
        yield from (path.resolve() for path in sorted(home.glob(f"{place}/*{suffix}")))


def _stem(path: Path) -> str:
    return path.name.removesuffix(".xacro").removesuffix(".srdf")


def _describes(path: Path, model: Model, home: Path) -> bool:
    """Names such as "robot" are common, so it must fit, and not be named for another description."""
    if any((home / f"{_stem(path)}{suffix}").exists() for suffix in (".urdf", ".urdf.xacro")):
        return False
    try:
        root = parse_leniently(read_text(path))[0]
    except (FileError, InputError):
        return False
    named = {
        element.get(key)
        for element in root
        if element.tag in _PAIR_TAGS
        for key in ("link", "link1", "link2")
    }
    return root.get("name") == model.name and named <= {None, *model.tree.links}


def _read(path: Path, source: RobotSource) -> tuple[Element, list[str]]:
    # The arguments are the description's too, so the SRDF need not use them all.
    text = expand_xacro(path, source)[0] if suffix_of(path.name) == ".xacro" else read_text(path)
    try:
        root, notes = parse_leniently(text)
        if root.tag != "robot":
            raise InputError(f"its root element is <{root.tag}>, not <robot>")
        if tag := xacro_tag(root):
            raise InputError(f"it holds <{tag}>, and only a file that is named *.xacro is expanded")
        if root.find("joint/child") is not None or root.find("link/collision") is not None:
            raise InputError("it is a URDF, not an SRDF")
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
    return root, notes


def _applied(model: Model, root: Element, path: Path, notes: list[str]) -> tuple[Model, list[str]]:
    try:
        pairs, states = _disabled(root, set(model.tree.links), notes), _states(root, model, notes)
        former = _states(parse_xml(model.srdf), model, []) if model.srdf else {}
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
    kept = {pair: reason for pair, reason in model.disabled.items() if reason in ("user", "filter")}
    changed = replace(
        model,
        disabled=dict.fromkeys(pairs, "srdf") | kept,
        listed=True,
        srdf=as_text(root),
        states={name: state for name, state in model.states.items() if name not in former} | states,
    )
    return changed, [f"{path.name}: {note}" for note in notes]


def _disabled(root: Element, links: set[str], notes: list[str]) -> set[frozenset[str]]:
    disabled, enabled = (
        set(map(_pair, root.findall(tag))) for tag in ("disable_collisions", "enable_collisions")
    )
    defaults = {attribute(element, "link") for element in root.findall("disable_default_collisions")}
    # It is no error, since an SRDF often covers optional parts.
    if unknown := defaults.union(*disabled, *enabled) - links:
        notes.append(f"the robot has no {listing('link', sorted(unknown))}, so those entries are passed over")
    disabled = (disabled | set(map(frozenset, product(defaults, links)))) - enabled
    ours = {pair for pair in disabled if len(pair) == 2 and pair <= links}
    if unknown and disabled and not ours:
        raise InputError("none of its pairs names two links of this robot")
    return ours


def _pair(element: Element) -> frozenset[str]:
    return frozenset((attribute(element, "link1"), attribute(element, "link2")))


def _states(root: Element, model: Model, notes: list[str]) -> dict[str, dict[str, float]]:
    """A name that several groups use becomes "group/name"."""
    elements, tree = root.findall("group_state"), model.tree
    uses = Counter(element.get("name") for element in elements)
    known = {*tree.drives, *model.locked, *(joint.name for joint in tree.joints)}
    known |= {element.get("name", "") for element in root.findall("virtual_joint")}
    states, unknown = {}, []
    for element in elements:
        state = {}
        for joint in element.findall("joint"):
            name, text = joint.get("name", ""), joint.get("value", "")
            if name in tree.variables:
                try:
                    state[name] = _finite(text)
                except ValueError:
                    notes.append(f"passed over the value {text!r:.60} of joint {name!r} in a state")
            # Several values are the pose of a floating base, which Pinocchio's SRDFs do not declare.
            elif name not in known and len(text.split()) == 1:
                unknown.append(name)
        if state and (name := element.get("name", "")):
            states[name if uses[name] == 1 else f"{element.get('group')}/{name}"] = state
    if unknown:
        notes.append(f"the robot has no {listing('joint', unknown)}, which its states name")
    return states


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def write_srdf(model: Model, path: PathLike) -> None:
    """The SRDF that the model was given, if any, with the model's own pairs and all its states."""
    root = parse_xml(model.srdf or "<robot/>")
    root.set("name", model.name)
    stated = {_pair(element): element.get("reason") for element in root.findall("disable_collisions")}
    root[:] = [child for child in root if child.tag not in _PAIR_TAGS]
    present = _states(root, model, [])
    added = {name: state for name, state in model.states.items() if present.get(name) != state}
    root[:] = [child for child in root if not (child.tag == "group_state" and child.get("name") in added)]
    if added and all(group.get("name") != _GROUP for group in root.findall("group")):
        SubElement(root, "group", name=_GROUP).extend(
            Element("joint", name=name) for name in model.tree.variables
        )
    for name, state in added.items():
        element = SubElement(root, "group_state", name=name, group=_GROUP)
        element.extend(Element("joint", name=joint, value=words([value])) for joint, value in state.items())
    for (a, b), reason in model.ignored.items():
        why = stated.get(frozenset((a, b))) or _REASONS.get(reason, "User")
        SubElement(root, "disable_collisions", link1=a, link2=b, reason=why)
    write_xml(path, root)
