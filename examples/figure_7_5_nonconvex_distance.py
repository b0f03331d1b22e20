"""Figure 7.5 of Hall's thesis: the least distance between two nonconvex quartic bodies."""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import GREEN, INK, RED, Picture, save
from scipy.spatial.transform import Rotation

import sosgeom as sg

fourth = {(4, 0, 0): 1, (0, 4, 0): 1, (0, 0, 4): 1}
cage = sg.Body.from_coefficients(fourth | {(2, 0, 0): -2, (0, 2, 0): -2, (0, 0, 2): -2, (0, 0, 0): 2.75})
clover = sg.Body.from_coefficients(
    {(4, 0, 0): 1, (0, 4, 0): 1, (2, 2, 0): 2, (0, 0, 4): 3, (3, 0, 0): -1.6, (1, 2, 0): 4.8, (0, 0, 0): 0.85}
)
pose = np.eye(4)
pose[:3, :3], pose[:3, 3] = Rotation.from_euler("xz", [65, 25], degrees=True).as_matrix(), (3.6, 2.4, 0.1)

result = sg.distance(cage, clover, None, pose)
assert not cage.convex and not clover.convex
assert result.converged and 0 < result.lower <= result.distance <= result.upper
assert abs(cage.level(result.point_a) - 1) < 1e-7
assert abs(clover.level((result.point_b - pose[:3, 3]) @ pose[:3, :3]) - 1) < 1e-7

figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
picture = Picture(axes, azimuth=-62, elevation=18)
picture.add(cage.to_mesh(), "#4cc27c")
picture.add(clover.to_mesh(), GREEN, pose=pose)
picture.mark([result.point_a, result.point_b], RED, "o-")
picture.draw("The nearest points of two nonconvex quartic bodies", pixels=1000)
caption = f"distance {result.distance:.6f}, with proved bounds {result.upper - result.lower:.0e} apart"
figure.supxlabel(caption, color=INK, fontsize=11)
save(figure, "figure_7_5")
