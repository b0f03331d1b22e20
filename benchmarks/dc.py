"""Table 5.2 and smaller versions of Figures 5.2 and 5.3 of the thesis, on seeded random quartics."""

import argparse
import time

import numpy as np

from sosgeom import sos
from sosgeom.apps import dc


def quartic(n, random):
    """The sum of fourth powers, plus a cubic with whole coefficients from -30 to 30."""
    xs = sos.variables("x", n)
    terms = sos.monomials(xs, 3)
    return sum(x**4 for x in xs) + np.array(terms) @ random.integers(-30, 31, len(terms)), xs


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def values(_):
    """Table 5.2: the undominated objective in each cone."""
    line("variables", "cone", "value", "repair", "CPU seconds")
    line(*["---"] * 5)
    for n in 6, 10, 14, 18:
        f, _ = quartic(n, np.random.default_rng(n))
        for cone in ("dsos", "sdsos", "sos")[: 3 if n <= 10 else 2]:
            start = time.process_time()
            split = dc.decompose(f, cone=cone)
            line(n, cone, f"{split.value:.0f}", f"{split.repair:.0e}", f"{time.process_time() - start:.1f}")


def compare(runs, steps):
    """For each method, the mean value after some steps, and how often it ends lowest or within 0.1% of it."""
    table = np.array(
        [[[run.history[min(k, len(run.history) - 1)] for k in steps] for run in row] for row in runs.values()]
    )
    best = table[:, :, -1].min(axis=0)
    line("method", *(f"mean after {k}" for k in steps), "lowest")
    line(*["---"] * (len(steps) + 2))
    for name, rows in zip(runs, table, strict=True):
        wins = (rows[:, -1] <= best + 1e-3 * abs(best)).sum()
        line(name, *(f"{value:.3g}" for value in rows.mean(axis=0)), f"{wins} of {len(best)}")


def objectives(count):
    """Figure 5.2: one sos-convex decomposition of each kind, 5 variables, on a ball."""
    runs = {name: [] for name in ("feasibility", "trace", "eigenvalue", "ball", "undominated")}
    for seed in range(count):
        random = np.random.default_rng(seed)
        f, xs = quartic(5, random)
        radius, start = int(random.integers(20, 51)), random.normal(size=5)
        ball = radius**2 - sum(x**2 for x in xs)
        for name, row in runs.items():
            place = {"trace": {"point": start}, "eigenvalue": {"point": start}, "ball": {"radius": radius}}
            split = dc.decompose(f, objective=name, **place.get(name, {}))
            row.append(dc.minimize(split, start, inequalities=[ball], iterations=100))
    compare(runs, (5, 20, 100))


def repeated(count):
    """Figure 5.3: one undominated sos-convex decomposition against a cheap one at every step."""
    for n in 4, 6:
        runs = {f"{n} variables, {name}": [] for name in ("sos once", "sdsos repeated", "dsos repeated")}
        for seed in range((count + 1) // 2):
            random = np.random.default_rng(seed)
            f, start = quartic(n, random)[0], random.normal(size=n)
            for cone, row in zip(("sos", "sdsos", "dsos"), runs.values(), strict=True):
                row.append(dc.minimize(f, start, cone=cone, repeat=cone != "sos", iterations=30))
        compare(runs, (5, 15, 30))
        print()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (values, objectives, repeated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--instances", type=int, default=10, help="for Figure 5.2; Figure 5.3 takes half")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        print(f"\n{parts[name].__doc__}\n")
        parts[name](arguments.instances)
