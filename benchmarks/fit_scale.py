"""Time and peak memory of a degree-6 fit to clouds of one and ten million points.

    python benchmarks/fit_scale.py [--points 1000000]

Each fit runs in a fresh process. Memory is the growth of the peak resident size, the cloud included.
"""

import argparse
import multiprocessing
import resource
import sys
import time

import numpy as np

import sosgeom as sg


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(kind, count):
    sg.fit(np.eye(4, 3), cache=False)
    before = peak_megabytes()
    points = np.empty((count, 3))
    generator = np.random.default_rng(0)
    for part in np.array_split(points, 100):
        part[:] = generator.normal(size=part.shape)
        if kind != "Gaussian":
            part /= np.linalg.norm(part, ord=2 if kind == "sphere" else 3, axis=1, keepdims=True)
    start = time.perf_counter()
    body = sg.fit(points, cache=False)
    seconds, memory = time.perf_counter() - start, peak_megabytes() - before
    assert body.level(points).max() <= 1 and body.report.converged
    return seconds, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=1_000_000, help="the size of the smaller cloud")
    small = parser.parse_args().points
    print(f"| cloud | {small:,} points | {10 * small:,} points | time ratio | memory ratio |")
    print("|---|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in ("Gaussian", "sphere", "rounded cube's surface"):
            few, many = (pool.apply(measure, (kind, count)) for count in (small, 10 * small))
            cells = [f"{seconds:.1f} s, {memory:.0f} MB" for seconds, memory in (few, many)]
            ratios = [f"{large / base:.1f}x" for base, large in zip(few, many, strict=True)]
            print("|", " | ".join([kind, *cells, *ratios]), "|", flush=True)


if __name__ == "__main__":
    main()
