"""Lower bounds on a dense random quartic over the sphere, as in Table 2.1 of the thesis.

python benchmarks/sos_sphere.py

Each row runs in a fresh process, for its peak memory. Times leave out imports. Building covers the
polynomial arithmetic, the reductions, the assembly and CVXPY's compilation.
"""

import importlib.util
import json
import resource
import subprocess
import sys
import time
from itertools import combinations_with_replacement

import numpy as np

ROWS = [("peer", 10), ("sos", 10), ("sos", 20), ("sos", 25), ("dsos", 40), ("sdsos", 40)]


def quartic(n: int) -> tuple[np.ndarray, np.ndarray]:
    exponents = np.eye(n, dtype=np.int8)[np.array(list(combinations_with_replacement(range(n), 4)))].sum(
        axis=1
    )
    return exponents, np.random.default_rng(0).normal(size=len(exponents))


def ours(cone: str, n: int) -> dict:
    from sosgeom import sos

    exponents, coefficients = quartic(n)
    start = time.perf_counter()
    xs = sos.variables("x", n)
    program = sos.Program()
    level = program.scalar()
    program.add_sos(
        sos.Polynomial(xs, exponents, coefficients) - level * sum(x * x for x in xs) ** 2, cone=cone
    )
    program.maximize(level)
    solution = program.solve()
    seconds = time.perf_counter() - start
    assert solution, solution
    build = seconds - (solution.seconds - solution.build_seconds)
    return {"bound": solution.objective, "seconds": seconds, "build": build, "solver": solution.solver}


def peer(n: int) -> dict:
    import sympy
    from SumOfSquares import SOSProblem

    exponents, coefficients = quartic(n)
    start = time.perf_counter()
    xs, level = sympy.symbols(f"x:{n}"), sympy.Symbol("level")
    p = sympy.Poly.from_dict(
        dict(zip(map(tuple, exponents.tolist()), coefficients, strict=True)), xs
    ).as_expr()
    problem = SOSProblem()
    problem.add_sos_constraint(sympy.expand(p - level * sum(x * x for x in xs) ** 2), list(xs))
    problem.set_objective("max", problem.sym_to_var(level))
    solution = problem.solve(solver="cvxopt")
    seconds = time.perf_counter() - start
    return {
        "bound": problem.value,
        "seconds": seconds,
        "build": seconds - solution.searchTime,
        "solver": "CVXOPT",
    }


def main() -> None:
    print("| tool | variables | solver | bound | seconds | building | peak GB | times as fast as the peer |")
    print("|---|---|---|---|---|---|---|---|")
    rival = {}
    for kind, n in ROWS:
        if kind == "peer" and importlib.util.find_spec("SumOfSquares") is None:
            print("| SumOfSquares | not installed | | | | | | |")
            continue
        output = subprocess.run([sys.executable, __file__, kind, str(n)], check=True, stdout=subprocess.PIPE)
        row = json.loads(output.stdout.splitlines()[-1])
        ratio = ""
        if kind == "peer":
            rival[n] = row
        elif n in rival:
            assert abs(row["bound"] - rival[n]["bound"]) < 1e-4
            ratio = f"{rival[n]['seconds'] / row['seconds']:.0f}"
        print(
            f"| {'SumOfSquares' if kind == 'peer' else kind} | {n} | {row['solver']} | {row['bound']:.4f} "
            f"| {row['seconds']:.2f} | {row['build'] / row['seconds']:.0%} | {row['peak']:.2f} | {ratio} |",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        size = int(sys.argv[2])
        result = peer(size) if sys.argv[1] == "peer" else ours(sys.argv[1], size)
        unit = 1 if sys.platform == "darwin" else 1024
        print(json.dumps({**result, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9}))
    else:
        main()
