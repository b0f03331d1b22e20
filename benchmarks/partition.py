"""Table 3.2 of the thesis: how often six numbers from 1 to 15 with an odd sum are refuted."""

import argparse

import numpy as np

from sosgeom.apps import partition

THESIS = {"sos": 56, "sos, homogeneous": 56, "dsos 20": 12, "dsos 40": 16, "sdsos 20": 14, "sdsos 40": 14}


def outcomes(numbers):
    found = [bool(partition.refute(numbers, homogeneous=flag)) for flag in (False, True)]
    for cone in "dsos", "sdsos":
        # The sequences stay inside the sos cone, so they cannot succeed where it fails.
        late = found[1] and bool(partition.refute(numbers, cone, iterations=40))
        found += [late and bool(partition.refute(numbers, cone, iterations=20)), late]
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=50)
    count = parser.parse_args().instances
    draws = np.random.default_rng(0).integers(1, 16, (4 * count + 50, 6))
    rates = np.mean([outcomes(numbers) for numbers in draws[draws.sum(axis=1) % 2 == 1][:count]], axis=0)
    print("| |", " | ".join(THESIS), "|\n|" + "---|" * (len(THESIS) + 1))
    print(f"| here, {count} instances |", " | ".join(f"{rate:.0%}" for rate in rates), "|")
    print("| thesis |", " | ".join(f"{rate}%" for rate in THESIS.values()), "|")
