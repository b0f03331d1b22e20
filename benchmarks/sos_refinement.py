"""Bounds on a random quartic over the sphere by each LP and SOCP method, as in Figure 2.2. Not timed.

python benchmarks/sos_refinement.py
"""

from functools import partial

import numpy as np

from sosgeom import sos

VARIABLES = 6
STEPS = (0, 1, 2, 5, 10, 20)

if __name__ == "__main__":
    xs = sos.variables("x", VARIABLES)
    terms = sos.monomials(xs, 4, homogeneous=True)
    program = sos.Program()
    level = program.scalar()
    quartic = np.random.default_rng(0).normal(size=len(terms)) @ np.array(terms)
    program.add_sos(quartic - level * sum(x * x for x in xs) ** 2)
    program.maximize(level)
    methods = {
        "column generation, eigenvector": sos.column_generation,
        "column generation, triples": partial(sos.column_generation, pricing="triples"),
        "basis pursuit": sos.basis_pursuit,
    }
    print(f"The sos bound is {program.solve().objective:.4f}.\n")
    print("| method | cone | " + " | ".join(map(str, STEPS)) + " |")
    print("|---" * (len(STEPS) + 2) + "|")
    for name, method in methods.items():
        for cone in ("dsos", "sdsos"):
            history = method(program, cone=cone, iterations=STEPS[-1]).history
            cells = [f"{history[min(k, len(history) - 1)]:.4f}" for k in STEPS]
            print(f"| {name} | {cone} | " + " | ".join(cells) + " |", flush=True)
