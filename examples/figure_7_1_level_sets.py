"""Figure 7.1 of Hall's thesis: bodies of rising degree, of rising nonconvexity, and at three levels."""

from pathlib import Path

import matplotlib.pyplot as plt
from _drawing import BLUE, GREEN, GREY, RED, Picture, save

import sosgeom as sg

chair = sg.load_shape(Path(__file__).resolve().parents[1] / "meshes" / "chair.off")
by_degree = {degree: sg.fit(chair, degree) for degree in (2, 4, 6)}
by_nonconvexity = {0: by_degree[6]} | {c: sg.fit(chair, 6, method="sos", nonconvexity=c) for c in (10, 100)}

for first, second, third in (by_degree.values(), by_nonconvexity.values()):
    assert first.volume > second.volume > third.volume
    assert all(body.contains(chair.vertices).all() for body in (first, second, third))

figure, panels = plt.subplots(1, 3, figsize=(11, 5.6), layout="constrained")
pictures = [Picture(axes) for axes in panels]
for picture in pictures:
    picture.add(chair, GREY, smooth=False)
for picture, bodies, name in ((pictures[0], by_degree, "degree"), (pictures[1], by_nonconvexity, "c =")):
    for (value, body), colour, opacity in zip(
        bodies.items(), (RED, BLUE, GREEN), (0.05, 0.09, 0.2), strict=True
    ):
        label = f"{name} {value}, volume {body.volume:.3f}"
        picture.add(body.to_mesh(resolution=48), colour, opacity=opacity, label=label)
for level, colour, opacity in ((2, RED, 0.05), (1, GREEN, 0.12), (0.75, BLUE, 0.2)):
    shell = by_nonconvexity[10].to_mesh(resolution=48, level=level)
    pictures[2].add(shell, colour, opacity=opacity, label=f"p ≤ {level}")

titles = "Convex, of rising degree", "Degree 6, of rising nonconvexity", "Level sets of one body (c = 10)"
for picture, title in zip(pictures, titles, strict=True):
    picture.draw(title, like=pictures)
figure.get_layout_engine().set(h_pad=0.12)
save(figure, "figure_7_1")
