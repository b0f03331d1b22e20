"""From a scanned cloud to one fitted obstacle for each cluster."""

from collections.abc import Container
from itertools import count, islice
from typing import Any

import numpy as np

from sosgeom._checks import frozen, length, read_only, whole
from sosgeom._errors import InputError
from sosgeom._extras import require
from sosgeom._progress import Progress, as_progress
from sosgeom._types import Array, CloudOptions
from sosgeom.bodies import Geometry
from sosgeom.fitting import fit
from sosgeom.io import as_shape
from sosgeom.scene._results import CloudReport

_NEIGHBOURS = 20


def fit_cloud(
    source: Any,
    prefix: str,
    taken: Container[str],
    cluster_distance: float | None,
    min_points: int,
    outlier_sigma: float | None,
    progress: Progress | None,
    options: CloudOptions,
) -> tuple[list[Geometry], CloudReport]:
    """The bodies, largest cluster first, under the first free names."""
    min_points = whole(min_points, "min_points", 1, 10_000, bools=True)
    reach = None if cluster_distance is None else length(cluster_distance, "cluster_distance")
    sigma = None if outlier_sigma is None else length(outlier_sigma, "outlier_sigma")
    report = as_progress(progress)
    points = as_shape(source).vertices
    report(0.0, "clustering")
    # Scanners repeat points, which would make the spacing look like zero.
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    labels, reach = _cluster(distinct - distinct.mean(axis=0), reach, int(min_points), sigma)
    if labels.max() < 0:
        raise InputError(
            f"none of the {len(points)} points has {min_points} points within {reach:.3g}, so all would be "
            "dropped; raise cluster_distance or lower min_points"
        )
    sizes = np.bincount(labels[labels >= 0])
    ranks = np.append(np.argsort(np.argsort(-sizes, kind="stable")), -1)
    labels = ranks[labels]
    order = np.argsort(labels, kind="stable")
    clusters = np.split(distinct[order], np.searchsorted(labels[order], np.arange(len(sizes))))[1:]
    bodies: list[Geometry] = []
    for number, cluster in enumerate(clusters):

        def step(fraction: float, message: str, number: int = number) -> None:
            report((number + fraction) / len(clusters), f"cluster {number + 1} of {len(clusters)}: {message}")

        bodies.append(fit(cluster, progress=step, **options))
    names = islice((name for number in count() if (name := f"{prefix}_{number}") not in taken), len(bodies))
    labels = read_only(labels[inverse.ravel()])
    return bodies, CloudReport(tuple(names), labels, frozen(points[labels < 0]), reach)


def _cluster(points: Array, reach: float | None, min_points: int, sigma: float | None) -> tuple[Array, float]:
    """Each point's cluster or -1, and the distance that joined them."""
    from scipy.spatial import KDTree

    open3d = require("open3d", "clouds", "Clustering a cloud")
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    kept = np.arange(len(points))
    if sigma is not None and len(points) > _NEIGHBOURS:
        inliers, indices = cloud.remove_statistical_outlier(_NEIGHBOURS, sigma)
        # Where all points are spaced alike, the deviation is zero and Open3D keeps none.
        if len(indices) >= len(points) / 2:
            cloud, kept = inliers, np.asarray(indices)
    if reach is None:
        sample = points[kept[:: max(1, len(kept) // 20_000)]]
        spacing = KDTree(points[kept]).query(sample, [min(max(min_points, 6), len(kept))])[0]
        reach = 2 * float(np.quantile(spacing, 0.9)) or 1.0
    labels = np.full(len(points), -1)
    labels[kept] = np.asarray(cloud.cluster_dbscan(reach, min_points))
    return labels, reach
