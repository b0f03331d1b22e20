"""Figure 7.8 of Hall's thesis: one convex quartic body around three ellipsoids."""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import YELLOW, Picture, save
from scipy.spatial.transform import Rotation

import sosgeom as sg

ellipsoids = [sg.Body.ellipsoid(axes) for axes in ((1.0, 0.45, 0.3), (0.4, 0.9, 0.45), (0.3, 0.4, 0.8))]
poses = np.tile(np.eye(4), (3, 1, 1))
poses[:, :3, :3] = Rotation.from_rotvec([(0.3, 0.5, 0.2), (0.7, 0.1, -0.4), (0.2, 1.0, 0.0)]).as_matrix()
poses[:, :3, 3] = (-0.8, 0.0, -0.3), (1.0, 0.2, -0.2), (0.0, 0.3, 1.0)

body = sg.enclose(ellipsoids, poses, degree=4, multiplier_degree=2)
ellipsoid = sg.enclose(ellipsoids, poses, degree=2)
assert body.convex and body.verify() and body.volume < ellipsoid.volume
assert all(sg.contains(body, part, None, pose) for part, pose in zip(ellipsoids, poses, strict=True))

figure, panels = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
pictures = [Picture(axes, azimuth, 15) for axes, azimuth in zip(panels, (-90, -25), strict=True)]
for picture in pictures:
    picture.add(body.to_mesh(), YELLOW, opacity=0.18)
    for part, pose in zip(ellipsoids, poses, strict=True):
        picture.add(part.to_mesh(resolution=32), "#33363d", pose=pose)
for picture, title in zip(pictures, ("From the front", "From the side"), strict=True):
    picture.draw(title, like=pictures, pixels=640)
caption = f"Degree 4, proved to hold all three: volume {body.volume:.2f}"
figure.supxlabel(f"{caption}, against {ellipsoid.volume:.2f} for the least ellipsoid", fontsize=11)
figure.get_layout_engine().set(h_pad=0.12)
save(figure, "figure_7_8")
