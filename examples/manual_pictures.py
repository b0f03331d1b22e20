"""Draw the manual's pictures of shapes. Run it in docs/images to renew them."""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import BLUE, GREEN, GREY, RED, YELLOW, Picture, save
from _workcell import GOAL, MESHES, START, at, draw_path, workcell

import sosgeom as sg

COLOURS = [BLUE, GREEN, RED, YELLOW, "#8e6bbf", "#e07b39", "#2aa7b0", "#b5651d"]


def row(name, panels, *, height=3.4, width=2.6, **view):
    """A panel for each title, with its (shape, colour, options) layers."""
    figure, axes = plt.subplots(1, len(panels), figsize=(width * len(panels), height), layout="constrained")
    pictures = [Picture(each, **view) for each in np.atleast_1d(axes)]
    for picture, layers in zip(pictures, panels.values(), strict=True):
        for shape, colour, options in layers:
            if isinstance(shape, sg.Shape):
                picture.add(shape, colour, **options)
            else:
                picture.mark(shape, colour, "o-")
    for picture, title in zip(pictures, panels, strict=True):
        picture.draw(title, like=pictures, pixels=int(100 * height))
    save(figure, name)


def mesh(shape, pose=None):
    return [(shape, GREY, {"smooth": False, "pose": pose})]


def shells(body, pose=None):
    """A translucent shell for each convex piece."""
    options = {"opacity": 0.25, "pose": pose}
    pieces = zip(getattr(body, "pieces", [body]), COLOURS, strict=False)
    return [(piece.to_mesh(resolution=24), colour, options) for piece, colour in pieces]


def solid(body, smooth=True, resolution=32):
    return [(body.to_mesh(resolution=resolution), BLUE, {"smooth": smooth})]


chair = sg.load_shape(MESHES / "chair.off")
fits = {
    "A polynomial": sg.fit(chair),
    "A sum of powers": sg.fit(chair, method="powers"),
    "A union of 8": (union := sg.fit(chair, method="powers", pieces=8)),
}
titled = {f"{name}\n{body.report.hull_ratio:.2f} times the hull": body for name, body in fits.items()}
row("fits", {title: mesh(chair) + shells(body) for title, body in titled.items()}, height=4)

ball, pose, panels = sg.Sphere(0.08), at(0.0, -0.02, 0.2), {}
for name, body in (("One convex body", fits["A sum of powers"]), ("The union", union)):
    found = sg.distance(body, ball, None, pose)
    marks = [(ball.to_mesh(), YELLOW, {"pose": pose}), ([found.point_a, found.point_b], RED, {})]
    panels[f"{name}: {found.distance:.3f} m"] = mesh(chair) + shells(body) + marks
row("query", panels, height=4, width=3, azimuth=-75, elevation=10)

mug, panels = sg.load_shape(MESHES / "mug.stl"), {}
for name, body in (("One convex body", fits["A sum of powers"]), ("The triangles", sg.Mesh(chair))):
    found = sg.distance(body, sg.Mesh(mug), None, pose := at(0.0, 0.0, 0.2))
    marks = [(mug, YELLOW, {"pose": pose, "smooth": False})]
    around = shells(body) if found.distance < 0 else [([found.point_a, found.point_b], RED, {})]
    verdict = "colliding" if found.distance < 0 else f"{found.distance:.3f} m apart"
    panels[f"{name}: {verdict}"] = mesh(chair) + marks + around
row("meshes", panels, height=4, width=3, azimuth=-75, elevation=10)

sides = np.vstack([np.eye(3), -np.eye(3)])
row("powers", {f"degree {d}": solid(sg.PowerBody(sides, d)) for d in (4, 16, 64)}, height=2.4)

quartic = {(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1}
ring = {(2, 2, 0): 2, (2, 0, 2): 2, (0, 2, 2): 2, (2, 0, 0): -10, (0, 2, 0): -10, (0, 0, 2): 6, (0, 0, 0): 10}
written = {
    "egg": sg.Body.ellipsoid((3, 2, 1)),
    "dice": sg.Body.from_coefficients(quartic),
    "torus": sg.Body.from_coefficients(quartic | ring),
}
row("polynomials", {name: solid(body) for name, body in written.items()}, height=2, elevation=30)

egg, ball, far = written["egg"], sg.Sphere(1), at(8.0, 0.0, 0.0)
growth, scale = sg.growth_distance(egg, ball, None, far), sg.scale_distance(egg, ball, None, far)
both = [*solid(egg), (ball.to_mesh(), YELLOW, {"pose": far})]
panels = {
    f"growth_distance: level {growth.value:.2f}": [
        *both,
        (egg.to_mesh(level=growth.value), BLUE, {"opacity": 0.15}),
        (growth.point, RED, {}),
    ],
    f"scale_distance: {scale.value:.2f} times": [
        *both,
        (egg.to_mesh(level=scale.value**2), BLUE, {"opacity": 0.15}),
        (sg.Sphere(scale.value).to_mesh(), YELLOW, {"opacity": 0.15, "pose": far}),
        (scale.point, RED, {}),
    ],
}
row("growth", panels, height=2.6, width=3.8, azimuth=-90, elevation=40)

walls = [{(2, 0, 0): 0.25, (0, 2, 0): 0.25}, {(0, 0, 0): 2, (2, 0, 0): -1, (0, 2, 0): -1}]
pipe = sg.SemialgebraicSet([*walls, {(0, 0, 1): 1}, {(0, 0, 1): -1}])
row(
    "pipe",
    {"Four inequalities": solid(pipe, smooth=False, resolution=120)},
    height=2.6,
    width=3,
    elevation=35,
)

primitives = sg.Box((1.2, 1, 1.6)), sg.Sphere(0.8), sg.Cylinder(0.6, 1.6), sg.Capsule(0.5, 1)
panels = {type(body).__name__: solid(body, isinstance(body, sg.Sphere | sg.Capsule)) for body in primitives}
row("primitives", panels, height=2.2, width=1.9)

robot, scene = workcell()
links, bodies = [], []
for part, pose in zip(robot.parts, robot.part_poses(START), strict=True):
    links += mesh(part.shape or part.body.to_mesh(), pose)
    bodies.append((part.body.to_mesh(resolution=16), BLUE, {"pose": pose, "smooth": False}))
row("arm", {"The file's meshes": links, "The bodies around them": bodies}, height=2.8, width=3.4, azimuth=25)

via = robot.random_configurations(1000, seed=0)
via = via[~robot.collides(via, scene)]
via = via[robot.check_segment(START, via, scene).free & robot.check_segment(via, GOAL, scene).free]
lengths = np.linalg.norm(via - START, axis=1) + np.linalg.norm(via - GOAL, axis=1)
draw_path(
    "path", "Proved free at every instant", robot, scene, np.array([START, via[lengths.argmin()], GOAL])
)
