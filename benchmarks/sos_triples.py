"""Column generation with triples on a random quartic in 15 variables, as in Table 2.2 of the thesis.

python benchmarks/sos_triples.py
"""

import time

from sos_sphere import quartic

from sosgeom import sos

VARIABLES = 15

if __name__ == "__main__":
    form = sos.Polynomial(sos.variables("x", VARIABLES), *quartic(VARIABLES))
    print("| triples | dsos bound | improved bound | CPU seconds |")
    print("|---|---|---|---|")
    for label, atoms, iterations in (
        ("`atoms=5000`, 2 iterations", 5000, 2),
        ("default, 1 iteration", None, 1),
    ):
        start = time.process_time()
        run = sos.minimize_on_sphere(form, cone="dsos", pricing="triples", atoms=atoms, iterations=iterations)
        print(f"| {label} | {run.history[0]:.2f} | {run.bound:.2f} | {time.process_time() - start:.0f} |")
