"""Fits that need not be convex: programs (7.5) and (7.6) of the thesis, made to enclose whole triangles."""

import time
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from sosgeom._errors import SolverError
from sosgeom._mesh import MeshSolid, sample_triangles
from sosgeom._poly import Cubes, evaluate, prove_box, taylor_range
from sosgeom._progress import Meter, Progress
from sosgeom._types import Array
from sosgeom.bodies import Body
from sosgeom.fitting._blas import one_blas_thread
from sosgeom.fitting._cover import MeshBound
from sosgeom.fitting._hull import Hull, build_hull, reference_frame
from sosgeom.fitting._margin import grow
from sosgeom.fitting._measure import measured, with_report
from sosgeom.fitting._moments import inverse_moment
from sosgeom.fitting._options import Options
from sosgeom.fitting._solver import (
    DIRECT_POINTS,
    MAX_ROUNDS,
    SETTLED,
    best_per_cell,
    fit_program,
    renew_working_set,
)
from sosgeom.io import Shape

# Of the area. A few missing triangles are not worth a warning, but the mouth of a bowl is.
_NOTABLE_CAP = 0.05


def fit_nonconvex(shape: Shape, options: Options, progress: Progress | None = None) -> Body:
    """A bounded body that holds the shape's triangles and all they shut in, with no cache or warnings."""
    started, meter, degree = time.perf_counter(), Meter(progress), options.degree
    with one_blas_thread():
        hull = build_hull(shape.vertices, meter.stage(0.05, "convex hull"))
        target = _Target(shape, hull, options.margin, meter)
        frame = target.outline.frame
        notes: tuple[str, ...] = ()
        if options.method == "inverse-moment":
            coefficients, notes = inverse_moment(
                shape.vertices, degree, target.outline, meter.stage(0.3, "moments")
            )
            bound, iterations, converged = target.bound(degree, coefficients), 0, True
        else:
            bound, iterations, converged = _exchange_points(target, options, meter)
        tick = meter.stage(0.95, "bounding the body")
        tick(0.0)
        coefficients = bound.coefficients / bound.top
        box = prove_box(degree, coefficients, *frame) if 0 < bound.top < np.inf else None
        if box is None:
            raise SolverError(
                "the fitted set could not be proved bounded; lower the degree or the nonconvexity"
            )
        body = Body._create(degree, coefficients, *frame, box=box)
        if target.solid and target.solid.largest_cap > _NOTABLE_CAP:
            share = target.solid.capped
            notes += (f"The mesh is open, so caps over its holes ({share:.0%} of the area) count as mesh.",)
        if strays := _count_strays(body, target.points, tick):
            notes += (
                f"The body has {strays} stray component{'s' * (strays > 1)} holding none of the input.",
            )
        body = measured(with_report(body, hull, options, iterations, converged, notes), hull, started)
    meter.stage(1.0, "done")(1.0)
    return body


class _Target:
    """The set to enclose, in the frame of its `outline`."""

    def __init__(self, shape: Shape, hull: Hull, margin: float, meter: Meter) -> None:
        self.shape, self.meter, self.outline, self.reach = shape, meter, hull, margin
        if margin:
            samples = shape.vertices - hull.frame.origin
            if shape.faces is not None:
                samples, gap = sample_triangles(samples[shape.faces], margin / 10)
                self.reach += gap
            self.reach *= 1 + 1e-9
            self.outline = grow(shape.vertices, hull, self.reach, meter.stage(0.1, "margin"))[1]
            self.samples = cKDTree(samples + (hull.frame.origin - self.outline.frame.origin))
        self.points = self.outline.frame.inward(np.concatenate([shape.vertices, hull.padding]))
        self.root = Cubes.around(
            np.abs(self.points).max() + self.reach * np.linalg.norm(self.outline.frame.matrix, axis=1).max()
        )
        self.triangles = None if shape.faces is None else self.points[shape.faces]
        self.solid = None
        if self.triangles is not None and np.ptp(shape.bounds, axis=0).any():
            self.solid = MeshSolid(shape, meter.stage(0.1, "finding the interior"))
            if self.solid.capped:
                closed = self.outline.frame.inward(self.solid.outward(self.solid.triangles))
                self.triangles = np.concatenate([self.triangles, closed])

    def bound(self, degree: int, coefficients: Array) -> MeshBound:
        bound = MeshBound(
            degree, coefficients, self.outline.frame, self.meter.stage(0.0, "proving enclosure")
        )
        bound.points(self.points)
        if self.triangles is not None:
            bound.triangles(self.triangles)
        if self.reach:
            bound.clearance(self.samples, self.reach, self.root)
        if solid := self.solid:
            bound.interior(lambda u: solid.may_hold(solid.inward(bound.frame.outward(u))), self.root)
        return bound

    def seeds(self) -> Array:
        """Points for the first solve."""
        groups = [self.points, self.outline.frame.inward(self.outline.vertices)]
        if self.triangles is not None and len(self.triangles) < 4000:
            groups.append(sample_triangles(self.triangles, 0.0, 4000)[0])
        points = np.concatenate(groups)
        return points[best_per_cell(points, np.linalg.norm(points, axis=1), DIRECT_POINTS // 2)]


def _exchange_points(target: _Target, options: Options, meter: Meter) -> tuple[MeshBound, int, bool]:
    """Solve (7.6), add the points of the target that it leaves out, and repeat."""
    outline = target.outline
    program = fit_program(
        options.degree,
        outline.frame.inward(outline.vertices),
        reference_frame(target.shape.vertices, outline),
        trace=options.objective == "trace",
        nonconvexity=options.nonconvexity,
        solver=options.solver,
    )
    working, iterations = target.seeds(), 0
    for _ in range(2 * MAX_ROUNDS):
        solution = program.solve(working, meter.round(0.85, "solving"))
        iterations += solution.iterations
        bound = target.bound(options.degree, solution.coefficients)
        if bound.best <= 1 + SETTLED:
            return bound, iterations, solution.converged
        working = renew_working_set(
            working, evaluate(options.degree, solution.coefficients, working), bound.violators
        )
    return bound, iterations, False


def _count_strays(body: Body, points: Array, tick: Callable[[float], None]) -> int:
    """The number of parts of the body, told apart on a grid, that hold none of `points` (in its frame)."""
    corners = np.array([body.bounds[list(pick), [0, 1, 2]] for pick in np.ndindex(2, 2, 2)])
    cells = Cubes.around(np.abs((corners - body._origin) @ body._frame.T).max())

    def refined(cells: Cubes) -> tuple[Cubes, Array]:
        tick(0.5)
        cells = cells.split()
        found = taylor_range(body.degree, body._coefficients, cells)
        return cells.only(found.lower <= 1), found.value[found.lower <= 1]

    while cells.half > 2.0**-6 and len(cells.centres) < 10_000:
        cells, _ = refined(cells)
    labels = cells.components()
    holders = cKDTree(cells.centres).query(points[:: 1 + len(points) // 200_000], p=np.inf)[1]
    count = 0
    for label in np.setdiff1d(labels, labels[holders]):
        # Loose bounds can keep a cube that the body does not reach, so look for a point of it.
        part, values = refined(cells.only(labels == label))
        while 0 < len(values) < 10_000 and values.min() > 1 and part.half > 1e-6:
            part, values = refined(part)
        count += bool((values <= 1).any())
    return count
