"""Reading MJCF. MuJoCo compiles it, so defaults, includes, frames and units are its own."""

import os
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._poses import IDENTITY
from sosgeom._types import Array
from sosgeom.robots._tree import UNLIMITED, Joint, Mimic, Tree, chained, fixed_joint, motion, unused_name
from sosgeom.robots.formats._description import Description, RobotSource, listing, unchecked_note
from sosgeom.robots.formats._mjcf_geoms import Geoms
from sosgeom.robots.formats._skeleton import (
    add_origin,
    as_text,
    euler_angles,
    quaternion_pose,
    with_joints,
    words,
)

_X, _Y, _Z = np.eye(3)
_TURNS = {"yaw": _Z, "pitch": _Y, "roll": _X}


def read_mjcf(text: str, source: RobotSource) -> Description:
    """Raises InputError."""
    mujoco = require("mujoco", "mujoco", "Reading MJCF")
    return _Reader(mujoco, _compiled(mujoco, text, source)).describe(bool(source.visual_fallback))


def _compiled(mujoco: Any, text: str, source: RobotSource) -> Any:
    # MuJoCo wants UTF-8 and the suffix .xml, and finds includes and meshes from the name's folder.
    name = f"{os.path.abspath(source.path)}.xml"
    try:
        model = mujoco.MjModel.from_xml_path(name, {name: text.encode()})
        model.names.decode()
    except UnicodeDecodeError:
        raise InputError("a file that it includes is not in UTF-8") from None
    except (ValueError, mujoco.FatalError) as error:
        raise InputError(f"MuJoCo cannot compile it: {str(error).strip()}") from None
    return model


class _Reader:
    """Bodies become links. One with several joints, or a joint off its origin, adds empty links."""

    def __init__(self, mujoco: Any, model: Any) -> None:
        self.mujoco, self.model = mujoco, model
        self.notes: list[str] = []
        self.links, self.taken_links = _names([model.body(k).name for k in range(model.nbody)], "body")
        self.joints, self.taken_joints = _names([model.joint(k).name for k in range(model.njnt)], "joint")
        self.kinds = [mujoco.mjtJoint(kind).name.removeprefix("mjJNT_") for kind in model.jnt_type]

    def describe(self, visual_fallback: bool) -> Description:
        model, geoms, couplings = self.model, Geoms(self.mujoco, self.model), self._couplings()
        joints = [joint for body in range(1, model.nbody) for joint in self._joints_of(body, couplings)]
        rest = self._values(model.qpos0)
        tree = Tree([self.links[0], *(joint.child for joint in joints)], joints, list(rest))

        colliding = (model.geom_contype | model.geom_conaffinity) != 0
        colliding[model.pair_geom1] = colliding[model.pair_geom2] = True
        unseen = sorted(set(model.geom_bodyid.tolist()) - set(model.geom_bodyid[colliding].tolist()))
        if unseen and not visual_fallback:
            self.notes.append(unchecked_note(self.links[body] for body in unseen))
        borrowed = np.isin(model.geom_bodyid, unseen) & visual_fallback
        used = np.flatnonzero(colliding | borrowed).tolist()
        owners = [self.links[body] for body in model.geom_bodyid]
        # A body that has geoms for show is shown by those alone.
        shown = ~colliding | ~np.isin(model.geom_bodyid, model.geom_bodyid[~colliding])
        if model.nflex:
            self.notes.append("nothing will collide with its flexes, which are not rigid")
        if geoms.has_plane(used) and not all(
            np.isfinite(tree.limits[np.array(tree.kinds) == "prismatic"]).flat
        ):
            self.notes.append(f"each plane is a box that ends {geoms.reach:g} m from the plane's origin")

        def moving(values: dict[str, float]) -> dict[str, float]:
            return {name: values[name] for name in tree.variables}

        keys = _names([model.key(k).name for k in range(model.nkey)], "key")[0]
        disabled = self._disabled(used, borrowed)
        return Description(
            model.names.partition(b"\0")[0].decode() or "robot",
            tree,
            tuple(geoms.element(geom, owners[geom]) for geom in used),
            self._skeleton(joints),
            tuple(self.notes),
            frozenset(owners[geom] for geom in np.flatnonzero(borrowed)),
            tuple(geoms.visual(geom, owners[geom]) for geom in np.flatnonzero(shown).tolist()),
            disabled,
            listed=True,
            states={key: moving(self._values(qpos)) for key, qpos in zip(keys, model.key_qpos, strict=True)},
            rest={name: value for name, value in moving(rest).items() if value},
        )

    def _joints_of(self, body: int, couplings: dict[int, Mimic | float]) -> list[Joint]:
        """The chain from the body's parent to it."""
        model, name = self.model, self.links[body]
        steps, ahead = [], quaternion_pose(model.body_pos[body], model.body_quat[body])
        for index in range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body]):
            joint, kind = self.joints[index], self.kinds[index]
            anchor = np.eye(4)
            if kind in ("HINGE", "BALL"):
                anchor[:3, 3] = model.jnt_pos[index]
            if kind == "FREE":  # Its values are the body's pose in the world.
                steps.append(Joint(joint, "floating", "", "", IDENTITY, _X))
            elif kind == "BALL":
                origins = ahead @ anchor, IDENTITY, IDENTITY
                for (turn, axis), origin in zip(_TURNS.items(), origins, strict=True):
                    steps.append(Joint(f"{joint}_{turn}", "continuous", "", "", origin, axis))
            else:
                steps.append(self._simple_joint(index, ahead @ anchor, couplings.get(index)))
            ahead = np.linalg.inv(anchor)
        if not steps or not np.array_equal(ahead, IDENTITY):
            steps.append(fixed_joint(unused_name(f"{name}_fixed", self.taken_joints), "", "", ahead))
        return chained(steps, self.links[model.body_parentid[body]], name, self.taken_links)

    def _simple_joint(self, index: int, origin: Array, coupling: Mimic | float | None) -> Joint:
        model, limited = self.model, self.model.jnt_limited[index]
        kind = "prismatic" if self.kinds[index] == "SLIDE" else "revolute" if limited else "continuous"
        limits = tuple(model.jnt_range[index].tolist()) if limited else UNLIMITED
        axis = model.jnt_axis[index] / np.linalg.norm(model.jnt_axis[index])
        joint = Joint(self.joints[index], kind, "", "", origin, axis, limits)
        # The body is where the file puts it when the joint is at its `ref`.
        origin = origin @ motion(joint, -self._reference(index))
        if isinstance(coupling, float):
            return fixed_joint(joint.name, "", "", origin @ motion(joint, coupling))
        return joint._replace(origin=origin, mimic=coupling)

    def _reference(self, joint: int) -> float:
        return float(self.model.qpos0[self.model.jnt_qposadr[joint]])

    def _couplings(self) -> dict[int, Mimic | float]:
        """For each joint that an equality ties down, the joint that it follows or the value that it keeps."""
        model = self.model
        couplings: dict[int, Mimic | float] = {}
        leaders: dict[int, int] = {}
        skipped = []

        def chain(joint: int) -> list[int]:
            """The joint and those that it follows."""
            found = [joint]
            while found[-1] in leaders:
                found.append(leaders[found[-1]])
            return found

        for index in np.flatnonzero(model.eq_active0).tolist():
            y, x = int(model.eq_obj1id[index]), int(model.eq_obj2id[index])
            offset, slope, *higher = model.eq_data[index, :5].tolist()
            linear = model.eq_type[index] == int(self.mujoco.mjtEq.mjEQ_JOINT) and (x < 0 or not any(higher))
            if linear and y in couplings and x >= 0 and slope:
                y, x, offset, slope = x, y, -offset / slope, 1 / slope
            if not linear or y in couplings or y in chain(x):
                skipped.append(model.equality(index).name or f"number {index}")
            elif x < 0:
                couplings[y] = self._reference(y) + offset
            else:
                leaders[y] = x
                couplings[y] = Mimic(
                    self.joints[x], slope, self._reference(y) + offset - slope * self._reference(x)
                )
        for follower in sorted(leaders, key=lambda joint: len(chain(joint))):
            mimic, value = couplings[follower], couplings.get(leaders[follower])
            if isinstance(mimic, Mimic) and isinstance(value, float):
                couplings[follower] = mimic.multiplier * value + mimic.offset
        if skipped:
            self.notes.append(
                f"passed over the equality {listing('constraint', skipped)}: only a linear one between "
                "joints makes a mimic, so the joints involved each take a value in q"
            )
        return couplings

    def _values(self, qpos: Array) -> dict[str, float]:
        """`qpos` by the names of the variables, in its own order."""
        values: dict[str, float] = {}
        for joint, kind, start in zip(self.joints, self.kinds, self.model.jnt_qposadr, strict=True):
            if kind == "FREE":
                values |= {f"{joint}_{axis}": float(qpos[start + k]) for k, axis in enumerate("xyz")}
                start += 3
            if kind in ("FREE", "BALL"):
                angles = euler_angles(quaternion_pose(np.zeros(3), qpos[start : start + 4])[:3, :3])[::-1]
                values |= {f"{joint}_{turn}": angle for turn, angle in zip(_TURNS, angles, strict=True)}
            else:
                values[joint] = float(qpos[start])
        return values

    def _disabled(self, geoms: list[int], borrowed: Array) -> dict[frozenset[str], str]:
        """MuJoCo's filters, by body. A pair is checked if any two of its geoms could collide."""
        model = self.model
        owned: dict[int, list[int]] = {}
        for geom in geoms:
            owned.setdefault(int(model.geom_bodyid[geom]), []).append(geom)
        types, affinities = (
            np.where(borrowed, -1, mask) for mask in (model.geom_contype, model.geom_conaffinity)
        )
        explicit = {
            frozenset(pair) for pair in zip(model.pair_geom1.tolist(), model.pair_geom2.tolist(), strict=True)
        }
        excluded = {frozenset(divmod(signature, 1 << 16)) for signature in model.exclude_signature.tolist()}
        disabled, mixed = {}, []
        for a, b in combinations(owned, 2):
            reason = "filter" if {a, b} in excluded else "adjacent" if self._adjacent(a, b) else None
            allowed = [
                {g, h} in explicit
                or (not reason and bool(types[g] & affinities[h] or types[h] & affinities[g]))
                for g, h in product(owned[a], owned[b])
            ]
            if self._group(a) == self._group(b):
                continue
            if not any(allowed):
                disabled[frozenset((self.links[a], self.links[b]))] = reason or "filter"
            elif not all(allowed):
                mixed.append(f"{self.links[a]} and {self.links[b]}")
        if mixed:
            self.notes.append(
                f"all geoms are checked between {listing('pair', mixed)}, where MuJoCo checks only some"
            )
        return disabled

    def _group(self, body: int) -> int:
        """The topmost body that it is fixed to."""
        while body and not self.model.body_jntnum[body]:
            body = self.model.body_parentid[body]
        return body

    def _adjacent(self, a: int, b: int) -> bool:
        """MuJoCo leaves out a parent and its child, unless the parent is fixed to the world."""
        model = self.model
        if model.opt.disableflags & int(self.mujoco.mjtDisableBit.mjDSBL_FILTERPARENT):
            return False
        welds = model.body_weldid[[a, b]]
        return bool(welds.all() and (model.body_weldid[model.body_parentid[welds]] == welds[::-1]).any())

    def _skeleton(self, joints: list[Joint]) -> str:
        root = Element("robot")
        for body, name in enumerate(self.links):
            SubElement(root, "link", name=name).extend(self._inertial(body))
        return with_joints(as_text(root), joints)

    def _inertial(self, body: int) -> Iterator[Element]:
        model, element = self.model, Element("inertial")
        if model.body_mass[body] > 0:
            add_origin(element, quaternion_pose(model.body_ipos[body], model.body_iquat[body]))
            SubElement(element, "mass", value=words([model.body_mass[body]]))
            ixx, iyy, izz = words(model.body_inertia[body]).split()
            SubElement(element, "inertia", ixx=ixx, iyy=iyy, izz=izz, ixy="0", ixz="0", iyz="0")
            yield element


def _names(given: list[str], kind: str) -> tuple[list[str], set[str]]:
    """The names with each gap filled from the number, as a list and as a set."""
    taken = set(given)
    return [name or unused_name(f"{kind}_{index}", taken) for index, name in enumerate(given)], taken
