"""The entry point of fitting: checks, the cache, and the choice of method."""

from __future__ import annotations

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

from sosgeom._errors import SosgeomWarning
from sosgeom._progress import check_progress
from sosgeom.bodies import from_state
from sosgeom.fitting._options import Options, check_options
from sosgeom.io import as_shape, cache_fetch, cache_key, cache_store

if TYPE_CHECKING:
    from collections.abc import Callable

    from sosgeom._progress import Progress
    from sosgeom._types import Array
    from sosgeom.bodies import Body, Union
    from sosgeom.fitting._pieces import AdaptiveFit
    from sosgeom.io import Shape, ShapeSource


def fit(
    source: ShapeSource,
    degree: int | None = None,
    *,
    method: str = "sos-convex",
    objective: str = "logdet",
    nonconvexity: float | None = None,
    margin: float = 0.0,
    pieces: int = 1,
    tolerance: float | None = None,
    solver: str | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> Body | Union:
    """Fit a smooth body {p <= 1} that is proved to enclose a mesh or a point cloud.

    Every vertex, every triangle and the inside of a closed mesh are enclosed, however accurate the solver
    was. Anything that deserves a look is in `report.notes`, and is issued as a `SosgeomWarning`.

    Args:
        source: A path, a `Shape`, an (n,3) array, or a trimesh, Open3D or PyVista object.
        degree: The degree of p: even, from 2 to 12, and 6 by default. For "powers" it is from 4 to 512, and
            128 by default; a higher one is tighter, with sharper edges.
        method: "powers" for a convex body that is about as tight as the hull; "sos-convex", or the looser
            "curvature", for a convex polynomial; "sos", or the looser "inverse-moment", for one that need not
            be convex.
        objective: "logdet", "trace", or for "sos-convex" also "volume", which is never worse than "logdet".
        nonconvexity: For "sos", the c for which p + c |x|^degree stays convex, with the input centred on its
            vertex mean and scaled into the unit ball. The default is 10.
        margin: The least clearance around the input, in its units.
        pieces: The most convex pieces to use. More than one may give a `Union`.
        tolerance: How far the result may stand from the input. The fit then chooses its pieces and their
            degrees, up to `degree`, and up to `pieces` if that is more than 1.
        solver: None for the built-in max-det solver, or a conic solver such as "CLARABEL".
        cache: Whether to read and write the cache of fits.
        progress: Called often with the fraction done and a message. An exception from it ends the fit.

    Returns:
        A `Body`, or a `Union` if there are several pieces, in the frame and units of the input. Its `report`
        says how tight it is.

    Raises:
        InputError: An option or the input is not valid.
        FileError: The file cannot be read.
        SolverError: No body could be proved to enclose the input.

    Examples:
        >>> import numpy as np
        >>> import sosgeom as sg
        >>> corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
        >>> body = sg.fit(corners, method="powers")
        >>> bool(body.contains(corners).all()), body.report.hull_ratio < 1.1
        (True, True)
    """
    options = check_options(
        degree,
        method=method,
        objective=objective,
        nonconvexity=nonconvexity,
        margin=margin,
        pieces=pieces,
        tolerance=tolerance,
        solver=solver,
    )
    check_progress(progress)
    shape = as_shape(source)
    body: Any = None
    if cache:
        key = cache_key(shape.vertices, shape.faces, **dataclasses.asdict(options))
        body = cache_fetch(key, from_state)
    if body is None:
        body = _compute(shape, options, progress)
        if cache:
            cache_store(key, body._kind, body._state())
    elif progress is not None:
        progress(1.0, "cached")
    for note in body.report.notes:
        warnings.warn(note, SosgeomWarning, stacklevel=2)
    return body


def _compute(shape: Shape, options: Options, progress: Progress | None) -> Body | Union:
    # Imported here, so that a fit found in the cache does not wait for SciPy.
    from sosgeom.fitting._convex import fit_points
    from sosgeom.fitting._measure import amended, mesh_gap

    if options.tolerance is not None:
        from sosgeom.fitting._pieces import fit_tolerance

        return fit_tolerance(shape, options, progress)
    if options.pieces > 1:
        from sosgeom.fitting._pieces import fit_pieces

        return fit_pieces(shape, options, progress)
    # A quadratic sum of squares is convex of itself.
    if options.degree > 2 and (options.nonconvexity or options.method == "inverse-moment"):
        from sosgeom.fitting._nonconvex import fit_nonconvex

        body = fit_nonconvex(shape, options, progress)
    else:
        body = fit_points(shape.vertices, options, progress)
    return (
        body if shape.faces is None else amended(body, mesh_gap=mesh_gap(body, shape.vertices, shape.faces))
    )


def adaptive_fit(
    shape: Shape, objects: Array | None, gap: float, tick: Callable[[float], None]
) -> AdaptiveFit:
    """An `AdaptiveFit`. Its module, which needs SciPy, loads only now."""
    from sosgeom.fitting._pieces import AdaptiveFit

    return AdaptiveFit(shape, objects, gap, tick)
