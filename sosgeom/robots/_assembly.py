"""Changes to a model's tree: locking joints, renaming, and joining two robots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sosgeom._checks import finite_number, known_name
from sosgeom._errors import InputError
from sosgeom._poses import one_pose
from sosgeom._types import Array
from sosgeom.queries import index_pairs
from sosgeom.robots._model import Model
from sosgeom.robots._pairs import pair_list
from sosgeom.robots._queries import Workcell
from sosgeom.robots._tree import Joint, Tree, chained, fixed_joint, joint_steps, motion, unused_name
from sosgeom.robots.formats import merged_xml, prefixed_xml, with_joints
from sosgeom.scene import NamePair

_Value = TypeVar("_Value")


def locked(model: Model, given: Mapping[str, float]) -> tuple[Model, list[str]]:
    """The model with these variables and their mimics made fixed joints, and what to warn of."""
    values, tree = _locked_values(model, given), model.tree
    links, joints, changed = set(tree.links), [], []
    for joint in tree.joints:
        steps = list(joint_steps(joint))
        if joint.kind == "fixed" or not any(step.name in values for step in steps):
            joints.append(joint)
            continue
        steps = [_frozen(step, values[step.name]) if step.name in values else step for step in steps]
        if all(step.kind == "fixed" for step in steps):
            origin = np.linalg.multi_dot([np.eye(4), *(step.origin for step in steps)])
            steps = [fixed_joint(joint.name, joint.parent, joint.child, origin)]
        changed += chained(steps, joint.parent, joint.child, links)

    def moving(state: Mapping[str, float]) -> dict[str, float]:
        return {joint: value for joint, value in state.items() if joint not in values}

    result = replace(
        model,
        tree=Tree(sorted(links), joints + changed, tree.variables),
        skeleton=with_joints(model.skeleton, changed),
        states={name: moving(state) for name, state in model.states.items() if moving(state)},
        rest=moving(model.rest),
        locked={**model.locked, **values},
    )
    if stuck := _colliding(result, [pair for pair in model.pairs if pair in result.ignored]):
        return result, [f"{pair_list(stuck)} collide as they are locked, and are no longer checked"]
    return result, []


def _locked_values(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError('values must map joints to where they are locked, as in {"finger": 0.04}')
    tree = model.tree
    asked = {
        known_name(joint, tree.drives, "joint that moves"): finite_number(value, f"the value of {joint!r}")
        for joint, value in given.items()
    }
    leaders = {joint: tree.variables[column] for joint, (column, *_) in tree.drives.items() if column >= 0}
    for joint in asked:
        if leaders.get(joint, joint) not in asked:
            raise InputError(f"joint {joint!r} mimics {leaders[joint]!r}, so lock that one")
    # This warns of a mimic's value that contradicts its leader's.
    model.configurations(dict(zip(tree.variables, model.neutral, strict=True)) | asked, "values")
    return {
        joint: tree.drives[joint][1] * asked[leader] + tree.drives[joint][2]
        for joint, leader in leaders.items()
        if leader in asked
    }


def _frozen(step: Joint, value: float) -> Joint:
    origin = one_pose(step.origin @ motion(step, value), f"joint {step.name!r}")
    return fixed_joint(step.name, step.parent, step.child, origin)


def prefixed(model: Model, prefix: str) -> Model:
    """The model with `prefix` before every name but its own."""
    if not prefix:
        return model

    def keys(table: Mapping[str, _Value]) -> dict[str, _Value]:
        return {prefix + name: value for name, value in table.items()}

    def pairs(table: Mapping[frozenset[str], _Value]) -> dict[frozenset[str], _Value]:
        return {frozenset(prefix + link for link in pair): value for pair, value in table.items()}

    tree = model.tree
    joints = [
        joint._replace(
            name=prefix + joint.name,
            parent=prefix + joint.parent,
            child=prefix + joint.child,
            mimic=joint.mimic and joint.mimic._replace(joint=prefix + joint.mimic.joint),
        )
        for joint in tree.joints
    ]
    return replace(
        model,
        tree=Tree([prefix + link for link in tree.links], joints, [prefix + name for name in tree.variables]),
        parts=tuple(replace(part, link=prefix + part.link) for part in model.parts),
        skeleton=prefixed_xml(model.skeleton, prefix),
        report=None,
        disabled=pairs(model.disabled),
        loose=tuple((prefix + a, prefix + b) for a, b in model.loose),
        attached=tuple(prefix + name for name in model.attached),
        srdf=model.srdf and prefixed_xml(model.srdf, prefix),
        states=keys({name: keys(state) for name, state in model.states.items()}),
        rest=keys(model.rest),
        locked=keys(model.locked),
        link_padding=keys(model.link_padding),
        pair_padding=pairs(model.pair_padding),
        visuals=tuple(
            visual._replace(link=prefix + visual.link, element=prefixed_xml(visual.element, prefix))
            for visual in model.visuals
        ),
    )


def joined(
    host: Model, guest: Model, link: str | None, pose: Array, ignored: Mapping[frozenset[str], str]
) -> tuple[Model, list[str]]:
    """`guest` at `pose` in the frame of `link` or of the world, and what to warn of."""
    first, second = host.tree, guest.tree
    own, others = ({*tree.drives, *(joint.name for joint in tree.joints)} for tree in (first, second))
    for what, shared in (("link", set(first.links) & set(second.links)), ("joint", own & others)):
        if shared:
            raise InputError(f"both robots have a {what} named {min(shared)!r}; give one a prefix=")
    origin = one_pose(
        np.linalg.solve(host.base, pose @ guest.base) if link is None else pose @ guest.base, "pose"
    )
    root = second.links[0]
    mount = fixed_joint(unused_name(f"{root}_mount", own | others), link or first.links[0], root, origin)
    joints = [*first.joints, mount, *second.joints]
    model = replace(
        host,
        tree=Tree(first.links + second.links, joints, first.variables + second.variables),
        parts=host.parts + guest.parts,
        report=None,
        skeleton=with_joints(merged_xml(host.skeleton, guest.skeleton), [mount]),
        disabled={**ignored, **host.disabled, **guest.disabled},
        loose=host.loose + guest.loose,
        attached=host.attached + guest.attached,
        srdf=merged_xml(host.srdf, guest.srdf) if host.srdf and guest.srdf else host.srdf or guest.srdf,
        states={
            name: {**host.states.get(name, {}), **guest.states.get(name, {})}
            for name in {**host.states, **guest.states}
        },
        rest={**host.rest, **guest.rest},
        locked={**host.locked, **guest.locked},
        link_padding={**host.link_padding, **guest.link_padding},
        pair_padding={**host.pair_padding, **guest.pair_padding},
        visuals=host.visuals + guest.visuals,
    )
    if hits := _colliding(
        model, [(a, b) for a, b in model.pairs if (a in host.places) != (b in host.places)]
    ):
        return model, [f"{pair_list(hits)} collide at neutral; name them in touching= if they are meant to"]
    return model, []


def _colliding(model: Model, pairs: list[NamePair]) -> list[NamePair]:
    """Those of `pairs` that collide in the neutral configuration."""
    indices = index_pairs((model.places[a], model.places[b]) for a, b in pairs)
    return [
        pair
        for pair, hit in zip(pairs, Workcell(model).hits(model.neutral, indices, 0.0), strict=True)
        if hit
    ]
