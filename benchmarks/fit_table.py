"""Print Table 7.1 of the thesis, the volumes of bounding bodies, for a folder of meshes.

    python benchmarks/fit_table.py [FOLDER] [--part thesis | vertices | beyond]

"thesis" has the table's rows. "vertices" has its nonconvex rows fitted to the vertices alone, as the thesis
does, which does not enclose the mesh. "beyond" has the higher degrees and the volume objective.
"""

import argparse
import warnings

import cvxpy as cp
import numpy as np
from _folder import add_folder, shapes
from scipy.spatial import ConvexHull
from trimesh.bounds import oriented_bounds

import sosgeom as sg

OBJECTIVES = ("logdet", "trace")
CONVEX = [
    {"degree": degree, "method": method, "objective": objective}
    for degree in (2, 4, 6)
    for method in (("curvature", "sos-convex") if degree > 2 else ("sos-convex",))
    for objective in OBJECTIVES
]
NONCONVEX = [{"degree": degree, "method": "inverse-moment"} for degree in (2, 4, 6)] + [
    {"degree": degree, "method": "sos", "nonconvexity": c, "objective": objective}
    for c in (10, 100)
    for degree in (4, 6)
    for objective in OBJECTIVES
]
BEYOND = [{"degree": degree, "method": "sos-convex", "objective": "volume"} for degree in (4, 6, 8)] + [
    {"degree": degree, "method": "sos-convex", "objective": "logdet"} for degree in (8, 10, 12)
]


def least_sphere(hull):
    corners = hull.points[hull.vertices] - hull.points.mean(axis=0)
    scale = np.abs(corners).max()
    centre = cp.Variable((1, 3))
    radius = cp.max(cp.norm(corners / scale - np.ones((len(corners), 1)) @ centre, axis=1))
    return 4 / 3 * np.pi * (scale * cp.Problem(cp.Minimize(radius)).solve(solver="CLARABEL")) ** 3


def row(*cells):
    print("|", " | ".join(f"{c:#.4g}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_folder(parser)
    parser.add_argument("--part", choices=["thesis", "vertices", "beyond"], default="thesis")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sg.SosgeomWarning)
    meshes = shapes(arguments.folder)
    hulls = [ConvexHull(shape.vertices) for shape in meshes.values()]

    row("body", "degree", "objective", *meshes)
    print("|---" * (3 + len(meshes)) + "|")
    row("vertices / on the hull", "", "", *(f"{len(h.points)} / {len(h.vertices)}" for h in hulls))
    row("convex hull", "", "", *(hull.volume for hull in hulls))
    row("sphere", "", "", *map(least_sphere, hulls))
    row("axis-aligned box", "", "", *(np.ptp(hull.points, axis=0).prod() for hull in hulls))
    row("oriented box", "", "", *(oriented_bounds(hull.points[hull.vertices])[1].prod() for hull in hulls))
    sources = [shape.vertices if arguments.part == "vertices" else shape for shape in meshes.values()]
    remarks = False
    for options in {"thesis": CONVEX + NONCONVEX, "vertices": NONCONVEX, "beyond": BEYOND}[arguments.part]:
        bodies = [sg.fit(source, cache=False, **options) for source in sources]
        name = options["method"] + (f", c = {options['nonconvexity']}" if "nonconvexity" in options else "")
        cells = [f"{body.volume:#.4g}{'*' * bool(body.report.notes)}" for body in bodies]
        remarks |= any(body.report.notes for body in bodies)
        row(name, options["degree"], options.get("objective", ""), *cells)
    if remarks:
        print("\n* The fit's report has a note.")


if __name__ == "__main__":
    main()
