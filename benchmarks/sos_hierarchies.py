"""The bound that each hierarchy of chapter 4 reaches on small problems. Not timed; it takes minutes.

python benchmarks/sos_hierarchies.py [METHOD ...]
"""

import sys

from sosgeom import InputError, sos

x, y = sos.variables("x y")
LEVELS = [("reznick", 1), ("artin", 1), ("polya", 2), ("polya", 3), ("polya", 4), ("dsos", 1), ("sdsos", 1)]
# Name, objective, inequalities, radius, true minimum.
PROBLEMS = [
    ("x, radius 1", x, [], 1.0, -1.0),
    ("x on 1 - x^2 >= 0", x, [1 - x**2], None, -1.0),
    ("xy on 1 - x^2 - y^2 >= 0", x * y, [1 - x**2 - y**2], None, -0.5),
    ("x^4 - x^2 on 1 - x^2 >= 0", x**4 - x**2, [1 - x**2], None, -0.25),
]
# LPs and SOCPs of these sizes are allowed, but a bisection over them takes too long for this table.
TOO_SLOW = range(30_000, 500_001)


def cell(problem: tuple, method: str, r: int) -> str:
    _, p, sides, radius, minimum = problem
    size = sos.hierarchy_size(p, sides, method=method, r=r)
    if method in ("dsos", "sdsos") and size in TOO_SLOW:
        return f"not run ({size:,})"
    try:
        tolerance = {"polya": 0.5, "dsos": 3.0, "sdsos": 3.0}.get(method, 1e-3)
        result = sos.hierarchy_bound(p, sides, method=method, r=r, radius=radius, tolerance=tolerance)
    except InputError:
        return f"refused ({size:,})"
    assert result.bound < minimum
    return f"{result.bound:.4g} ({size:,})" if result else f"none ({size:,})"


if __name__ == "__main__":
    print("| hierarchy, level | " + " | ".join(problem[0] for problem in PROBLEMS) + " |")
    print("|---" * (len(PROBLEMS) + 1) + "|")
    print("| true minimum | " + " | ".join(f"{problem[4]:g}" for problem in PROBLEMS) + " |")
    for method, r in [level for level in LEVELS if level[0] in sys.argv[1:] or not sys.argv[1:]]:
        print(f"| {method}, {r} | " + " | ".join(cell(q, method, r) for q in PROBLEMS) + " |", flush=True)
