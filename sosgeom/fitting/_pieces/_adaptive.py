"""A mesh's tight bodies, which a caller goes on tightening wherever they are in the way."""

import dataclasses
import time
from collections import Counter
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sosgeom._kernel import _core
from sosgeom._mesh import MeshSolid
from sosgeom._progress import Meter
from sosgeom._types import Array
from sosgeom.bodies import POWER_DEGREES, Body, Union
from sosgeom.fitting._convex import fit_hull
from sosgeom.fitting._hull import build_hull
from sosgeom.fitting._measure import amended, hull_gap, mesh_gap, with_volumes
from sosgeom.fitting._options import MAX_PIECES, check_options
from sosgeom.fitting._pieces._gap import hull_samples, measure_gap
from sosgeom.fitting._pieces._parts import Fragment
from sosgeom.fitting._pieces._powers import CONCAVITY, ConvexDecomposition
from sosgeom.fitting._pieces._union import combined, is_point
from sosgeom.fitting._powers import GapAim, degree_for
from sosgeom.io import Shape, compact

_OPTIONS = check_options(POWER_DEGREES[1], method="powers")
# A piece is refitted this often to leave out points that are outside its hull. After that it is cut.
_REFITS = 2


class _Object:
    """One solid of a mesh, in one piece until it has to be cut."""

    def __init__(self, shape: Shape, gap: float, meter: Meter) -> None:
        self.shape, self.gap, self.meter = shape, gap, meter
        self.hull = build_hull(shape.vertices, meter.stage(0.0, ""))
        self.cuttable = shape.faces is not None and not is_point(shape)
        self._focus = np.empty((0, 3))
        self._refits: Counter[Fragment | None] = Counter()
        self._whole: Body | None = None
        self._parts: ConvexDecomposition | None = None

    @cached_property
    def concavity(self) -> float:
        """About how far the hull stands from the mesh."""
        if self.shape.faces is None or not self.cuttable:
            return 0.0
        tree = _core.triangle_tree(self.shape.vertices, self.shape.faces)
        return float(tree.nearest(hull_samples(self.hull.triangles))[0].max()) - self.hull.thickness

    @property
    def parts(self) -> ConvexDecomposition:
        if self._parts is None:
            solid = MeshSolid(self.shape, self.meter.stage(0.0, ""))
            self._parts = ConvexDecomposition(solid, _OPTIONS, GapAim(self.gap))
        return self._parts

    @property
    def pieces(self) -> list[Body]:
        if self._parts is not None:
            return [self._parts.body(fragment) for fragment in self._parts.fragments]
        if self._whole is None:
            aim = GapAim(self.gap, self._focus)
            options = dataclasses.replace(_OPTIONS, degree=degree_for(self.hull.vertices, aim))
            self._whole = with_volumes(
                fit_hull(self.shape.vertices, self.hull, options, self.meter, aim), self.hull
            )
        return [self._whole]

    def mesh_gap(self) -> float:
        if parts := self._parts:
            return parts.solid.size * max(
                measure_gap(body, parts.solid, np.inf, climbs=3).distance for body in self.pieces
            )
        vertices, faces = self.shape.vertices, self.shape.faces
        return (
            hull_gap(self.pieces, self.hull) if faces is None else mesh_gap(self.pieces[0], vertices, faces)
        )

    def refine(self, limit: float, most: int, checked: bool) -> None:
        if not self.cuttable or (self.mesh_gap() if checked else self.concavity) <= CONCAVITY * limit:
            return
        limit /= self.parts.solid.size
        if checked:
            self.parts.meet(limit, most)
        else:
            self.parts.refine(CONCAVITY * limit, most)

    def free(self, index: int, points: Array) -> bool:
        self._focus = np.vstack([self._focus, points])
        if self._parts is None:
            outside = (
                (points - self.hull.frame.origin) @ self.hull.planes[:, :3].T > self.hull.planes[:, 3]
            ).any(axis=1)
            if self._refits[None] < _REFITS and (outside.mean() > 0.5 or not self.cuttable):
                self._refits[None] += 1
                self._whole = None
                return True
            if not self.cuttable:
                return False
        parts = self.parts
        fragment, local = parts.fragments[index], parts.solid.inward(points)
        if (
            self._refits[fragment] < _REFITS
            and len(parts.fragments) > 1
            and np.median(fragment.hull.depths(local)) < 0
        ):
            self._refits[fragment] += 1
            changed = [fragment]
        else:
            parts.cut_to_free(fragment, local)
            changed = [fragment] if fragment in parts.uncuttable else parts.fragments[-2:]
        for part in changed:
            near = np.abs(part.hull.depths(parts.solid.inward(self._focus))) < 3 * self.gap / parts.solid.size
            parts.reaim(part, GapAim(self.gap, self._focus[near]))
        return fragment not in parts.uncuttable


class AdaptiveFit:
    """Sums of powers that cover a shape. Each aims to stand within `gap` of the hull of its part.

    `objects` numbers the faces by their object in the file. The closed convex ones each get a body of their
    own, as a convex decomposition that was saved as one file intends. Lengths are in the shape's units.
    """

    def __init__(
        self, shape: Shape, objects: Array | None, gap: float, tick: Callable[[float], None]
    ) -> None:
        self.shape, self._started = shape, time.perf_counter()
        self._objects = _objects(shape, objects, gap, Meter(lambda *_: tick(0.0)))

    @property
    def pieces(self) -> list[Body]:
        return [piece for part in self._objects for piece in part.pieces]

    def refine(self, limit: float, most: int, *, checked: bool) -> None:
        """Cut each object into at most `most`, until the hulls (if `checked`, the bodies) meet `limit`."""
        for part in self._objects:
            part.refine(limit, most, checked)

    def free(self, piece: Body, points: Array) -> bool:
        """Replace one of `pieces` so as to leave out these points. False if nothing more can be done."""
        part = next(part for part in self._objects if piece in part.pieces)
        return part.free(part.pieces.index(piece), points)

    def result(self) -> Body | Union:
        """The union of `pieces`, or the only one, with its report."""
        gap, whole = max(part.mesh_gap() for part in self._objects), len(self._objects) == 1
        hull = self._objects[0].hull if whole else build_hull(self.shape.vertices, lambda _: None)
        return amended(combined(self.pieces, hull, gap, self._started), notes=())


def _objects(shape: Shape, objects: Array | None, gap: float, meter: Meter) -> list[_Object]:
    """The closed convex objects, and the rest of the shape as one."""
    if shape.faces is None or objects is None or not 0 < objects.max() < MAX_PIECES:
        return [_Object(shape, gap, meter)]
    found, left = [], np.ones(len(objects), dtype=bool)
    for number in np.unique(objects):
        vertices, faces = compact(shape.vertices, shape.faces[objects == number])
        # An open patch, such as one material's share of a surface, encloses nothing by itself.
        if (
            not _core.has_holes(vertices, faces)
            and (own := _Object(Shape(vertices, faces), gap, meter)).concavity <= gap
        ):
            found.append(own)
            left[objects == number] = False
    return found + (
        [_Object(Shape(*compact(shape.vertices, shape.faces[left])), gap, meter)] if left.any() else []
    )
