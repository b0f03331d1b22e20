"""Mesh in, stored body out, queries answered: run against the installed package, outside the checkout."""

import sys
from pathlib import Path

import numpy as np

import sosgeom as sg

installed = Path(sg.__file__).parent
assert "site-packages" in installed.parts, f"{installed} is not an installed wheel"
assert (installed / "py.typed").exists() and (installed / "_kernel" / "_core.pyi").exists()

shape = sg.load_shape(Path(sys.argv[1], "chair.off"))
sg.fit(shape, cache=False).save("chair.sosg")
body = sg.load("chair.sosg")
assert body.verify() and (body.level(shape.vertices) <= 1).all()

poses = np.tile(np.eye(4), (2, 1, 1))
poses[:, 0, 3] = 0.1, 5
result = sg.distance(body, body, None, poses)
assert result.converged.all() and result.distance[0] < 0 < result.distance[1]
assert sg.collide(body, body, None, poses).tolist() == [True, False]
print(f"{body}: distances {result.distance}")
