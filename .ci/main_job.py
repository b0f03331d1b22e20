"""Mesh in, stored body out, queries answered: run against the installed package, outside the checkout."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import sosgeom as sg

installed = Path(sg.__file__).parent
assert "site-packages" in installed.parts, f"{installed} is not an installed wheel"
assert (installed / "py.typed").exists() and (installed / "_kernel" / "_core.pyi").exists()

meshes = Path(sys.argv[1])
shape = sg.load_shape(meshes / "chair.off")
poses = np.tile(np.eye(4), (2, 1, 1))
poses[:, 0, 3] = 0.1, 5
for solid in (sg.fit(shape, cache=False), sg.fit(shape, method="powers", cache=False), sg.Mesh(shape)):
    solid.save("chair.sosg")
    body = sg.load("chair.sosg")
    assert body.verify() and body.contains(shape.vertices).all()
    result = sg.distance(body, body, None, poses)
    assert result.converged[1] and result.lower[0] < 0 < result.distance[1]
    assert sg.collide(body, body, None, poses).tolist() == [True, False]
    print(f"{body}: distances {result.distance}")

robot = sg.Robot.from_file(meshes / "arm/arm.urdf", srdf=meshes / "arm/arm.srdf", cache=False)
q = robot.random_configurations(200, seed=0)
assert np.array_equal(robot.self_collides(q), robot.self_distances(q).distance.min(axis=1) <= 0)
assert robot.check_segment(robot.neutral, robot.neutral + 0.01)
print(robot)

# Each remaining dependency: the solvers, the mesh writer and the command line.
x, y = sg.sos.variables("x y")
assert all(sg.sos.certify(x**2 - x * y + y**2, cone) for cone in ("sos", "sdsos", "dsos"))
assert abs(sg.sos.minimize((x - 1) ** 2 + 2, solver="SCS").bound - 2) < 1e-3
for arguments in (
    ["--help"],
    ["fit", "--help"],
    ["fit", meshes / "vase.obj", "-o", "vase.sosg"],
    ["export", "vase.sosg", "-o", "vase.stl"],
):
    subprocess.run([sys.executable, "-m", "sosgeom", *arguments], check=True, stdout=subprocess.DEVNULL)
