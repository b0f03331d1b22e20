"""Drawing into a plotter that belongs to the caller."""

from typing import Any

import numpy as np

from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._types import Array, Pose


def plot(
    plotter: Any,
    thing: Any,
    pose: Pose = None,
    *,
    q: Any = None,
    mesh: Any = None,
    gap: bool = False,
    level: float = 1.0,
    color: Any = None,
    opacity: float | None = None,
) -> list[Any]:
    """Add `thing` to a PyVista plotter and return the new actors. Nothing else of the plotter changes.

    Args:
        plotter: A `pyvista.Plotter` or one of pyvistaqt's. Its active subplot is drawn in.
        thing: Any geometry, a `Shape`, a `Scene`, a `Robot`, or the result of a query, single or batched.
            Colliding bodies of a scene or a robot are red. A result shows its points, and joins closest
            points by a line; those that it lacks, as for a ray that misses, are left out.
        pose: One pose, which moves everything that is drawn.
        q: A robot's configuration. The default is `robot.neutral`.
        mesh: The mesh or cloud to draw inside a body: anything that `sosgeom.fit` takes.
        gap: Colour a body by its distance to `mesh`, or a robot by that to its own meshes.
        level: The level set to draw.
        color: Any colour of PyVista's, in place of the usual ones.
        opacity: From 0 to 1. Bodies are translucent by default.

    Raises:
        InputError: An argument is not valid, or does not apply to `thing`. The plotter is then unchanged.
    """
    pv = require("pyvista", "viewer", "Plotting")
    import sosgeom as sg
    from sosgeom._checks import finite_number
    from sosgeom._poses import as_poses
    from sosgeom.bodies import Geometry
    from sosgeom_viewer._drawing import figures

    if not isinstance(plotter, pv.BasePlotter):
        raise InputError(f"the first argument must be a PyVista plotter, not a {type(plotter).__name__}")
    matrix: Array = as_poses(pose)
    if matrix.ndim != 2:
        raise InputError(f"plot takes one pose, not a batch of {len(matrix)}")
    if opacity is not None and not 0 <= finite_number(opacity, "opacity") <= 1:
        raise InputError(f"opacity must be from 0 to 1, not {opacity}")
    try:
        color = None if color is None else pv.Color(color)
    except (TypeError, ValueError):
        raise InputError(f"color must be a name, a hex string or three numbers, not {color!r:.60}") from None
    if q is not None and not isinstance(thing, sg.Robot):
        raise InputError("q applies only to a robot")
    if mesh is not None and not isinstance(thing, Geometry):
        raise InputError("mesh applies only to a body, a union or a primitive")
    if gap and mesh is None and not (isinstance(thing, sg.Robot) and any(p.shape for p in thing.parts)):
        raise InputError("gap needs a body with its mesh=, or a robot that was made from its URDF")
    level = finite_number(level, "level")

    if isinstance(thing, Geometry | sg.Shape | sg.Scene | sg.Robot):
        drawn = np.reshape(plotter.bounds, (3, 2)).T
        actors = figures.solid_actors(thing, matrix, q, mesh, gap, level, color, opacity, drawn)
    else:
        actors = figures.result_actors(thing, matrix, color, opacity)
    for actor in actors:
        plotter.add_actor(actor, reset_camera=None, render=False)
    plotter.render()
    return actors
