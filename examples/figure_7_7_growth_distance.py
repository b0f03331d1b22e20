"""Figure 7.7 of Hall's thesis: growth distances as a chair moves through a standing figure."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from _drawing import BLUE, GREEN, GREY, RED, Picture, save

import sosgeom as sg

meshes = Path(__file__).resolve().parents[1] / "meshes"
shapes = sg.load_shape(meshes / "figure.ply"), sg.load_shape(meshes / "chair.off")
person, chair = (sg.fit(shape, 6) for shape in shapes)
NAMES = "d(figure ‖ chair)", "d(chair ‖ figure)"


def at(x):
    pose = np.eye(4)
    pose[:3, 3] = x, -0.1, 0.3
    return pose


figure, ((apart, overlapping), (curves, clock)) = plt.subplots(
    2, 2, figsize=(10.5, 9), height_ratios=(1.7, 1), layout="constrained"
)
pictures = [Picture(axes, azimuth=-78, elevation=10) for axes in (apart, overlapping)]
for picture, pose, separated in zip(pictures, (at(-0.9), at(-0.72)), (True, False), strict=True):
    growths = sg.growth_distance(person, chair, None, pose), sg.growth_distance(chair, person, pose, None)
    for body, shape, where, growth, colour, name in zip(
        (person, chair), shapes, (None, pose), growths, (RED, BLUE), NAMES, strict=True
    ):
        assert (growth.value > 1) == separated
        picture.add(shape, GREY, pose=where, smooth=False)
        picture.add(body.to_mesh(), GREEN, pose=where, opacity=0.13)
        label = f"level set at {name} = {growth.value:.2f}"
        picture.add(body.to_mesh(level=growth.value), colour, pose=where, opacity=0.08, label=label)
        picture.mark(growth.point, colour)
pictures[0].draw("Apart: each body must grow to touch the other", like=pictures)
pictures[1].draw("Overlapping: each must shrink", like=pictures)

positions = np.linspace(-1.2, 1.2, 241)
poses = np.array([at(x) for x in positions])
values = sg.growth_distance(person, chair, None, poses).value, sg.growth_distance(chair, person, poses).value
colliding = sg.collide(person, chair, None, poses)
for value, colour, name in zip(values, (RED, BLUE), NAMES, strict=True):
    assert np.array_equal(value <= 1, colliding)
    curves.plot(positions, value, color=colour, label=name)
curves.axvspan(*positions[colliding][[0, -1]], color=GREEN, alpha=0.1, linewidth=0, label="overlap")
curves.axhline(1, color=GREY, linewidth=0.8)
curves.set_yscale("symlog", linthresh=1)
curves.set(title="Growth distance", ylim=(0, None))

pair = sg.Pair(person, chair)
queries = {
    "from scratch": lambda pose: sg.growth_distance(person, chair, None, pose),
    "warm-started": lambda pose: pair.growth_distance(None, pose),
}
for (name, query), colour in zip(queries.items(), (GREY, RED), strict=True):
    spans = np.empty((9, len(poses)))
    for sweep, row in np.ndindex(spans.shape):
        start = time.perf_counter()
        value = query(poses[row]).value
        spans[sweep, row] = time.perf_counter() - start
        assert abs(value - values[0][row]) < 1e-6 * (1 + value)
    clock.plot(positions, 1e6 * spans.min(axis=0), color=colour, label=name)
clock.set(title=f"Time to solve for {NAMES[0]}", ylabel="microseconds", ylim=(0, None))

for axes in (curves, clock):
    axes.set(xlabel="position of the chair (m)", xlim=positions[[0, -1]])
    axes.spines[["top", "right"]].set_visible(False)
curves.legend(frameon=False, loc="upper center")
clock.legend(frameon=False, loc="lower left")
figure.get_layout_engine().set(h_pad=0.12, w_pad=0.12)
save(figure, "figure_7_7")
