"""Pictures of translucent solids for the figure examples, on ordinary Matplotlib axes.

Matplotlib's 3D axes sort whole triangles, which tears nested shells. Here depth is sorted pixel by pixel.
"""

import io
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from PIL import Image

BLUE, GREEN, RED, YELLOW, GREY, INK = "#3b78c4", "#2e9e5b", "#d1495b", "#e9b528", "#a8a29a", "#22252a"
_LIGHT = np.array([-0.35, 0.55, 0.76])


def save(figure, name, dpi=100):
    """Write NAME.png to the current folder, with a palette to keep it small, and say so."""
    path, full = Path(f"{name}.png").resolve(), io.BytesIO()
    figure.savefig(full, dpi=dpi, bbox_inches="tight")
    Image.open(full).convert("RGB").quantize().save(path)
    print("wrote", path)


class Picture:
    """Solids seen from far away, from an azimuth and an elevation in degrees."""

    def __init__(self, axes, azimuth=-55, elevation=20):
        a, e = np.radians([azimuth, elevation])
        right = np.array([-np.sin(a), np.cos(a), 0])
        toward = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
        self.axes, self.view = axes, np.array([right, np.cross(toward, right), toward])
        self.solids, self.keys = [], []

    def add(self, shape, colour, *, pose=None, opacity=1.0, smooth=True, label=None):
        """Add a mesh. One that is not opaque gets an outline."""
        vertices = shape.vertices if pose is None else shape.vertices @ pose[:3, :3].T + pose[:3, 3]
        self.solids.append((vertices @ self.view.T, shape.faces, colour, opacity, smooth))
        if label:
            self.keys.append(Line2D([], [], color=colour, linewidth=3, label=label))

    def mark(self, points, colour, style="o"):
        """Draw points, or with the style "o-" a line through them, over the solids."""
        x, y, _ = (np.atleast_2d(points) @ self.view.T).T
        self.axes.plot(
            x, y, style, color=colour, markersize=7, markeredgecolor="white", linewidth=2, zorder=5
        )

    def limits(self):
        """The corners of the picture, with a little room."""
        points = np.vstack([solid[0][:, :2] for solid in self.solids])
        room = 0.03 * np.ptp(points, axis=0).max()
        return points.min(axis=0) - room, points.max(axis=0) + room

    def draw(self, title, *, like=(), pixels=560):
        """Render. The pictures `like` this one share its scale."""
        lows, highs = zip(*(picture.limits() for picture in (self, *like)), strict=True)
        low, high = np.min(lows, axis=0), np.max(highs, axis=0)
        step = (high - low).max() / pixels
        width, height = np.ceil((high - low) / step).astype(int) + 1
        depths, colours = [], []
        for vertices, faces, colour, opacity, smooth in self.solids:
            depth, normal, outline = _rasterise((vertices - [*low, 0]) / step, faces, smooth, width, height)
            shade = 0.4 + 0.65 * (0.5 + 0.5 * normal @ _LIGHT)[..., None] ** 2
            gloss = 0.3 * smooth * np.clip(normal @ [-0.19, 0.29, 0.938], 0, 1)[..., None] ** 40
            # A shell looks denser where it is seen edge on.
            alpha = np.isfinite(depth) * (1 - (1 - opacity) ** (1 / np.maximum(normal[..., 2], 0.25)))
            paint = np.array(to_rgb(colour)) * (shade if opacity == 1 else 0.3 + 0.7 * shade) + gloss
            if opacity < 1:
                paint[outline], alpha[outline] = to_rgb(colour), 0.95
                # Triangles cut corners, so a shell is brought forward to stay clear of what it touches.
                depth += np.where(outline, 10 * pixels, 2)
            depths.append(depth)
            colours.append(np.dstack([paint, alpha]).astype(np.float32))
        image = np.ones((height, width, 3), dtype=np.float32)
        for layer in np.take_along_axis(np.array(colours), np.argsort(depths, axis=0)[..., None], axis=0):
            image += layer[..., 3:] * (layer[..., :3] - image)
        extent = np.column_stack([low - step / 2, low + step * (np.array([width, height]) - 0.5)]).ravel()
        self.axes.imshow(image.clip(0, 1), origin="lower", extent=extent, interpolation="bicubic")
        self.axes.set_axis_off()
        self.axes.set_title(title, color=INK)
        if self.keys:
            self.axes.legend(handles=self.keys, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)


def _rasterise(vertices, faces, smooth, width, height):
    """The depth and normal of the nearest triangle at each pixel, and the pixels on the outline."""
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    blended = np.zeros_like(vertices)
    np.add.at(blended, faces, normals[:, None])
    for _ in range(2):
        np.add.at(blended, faces, blended[faces].sum(axis=1, keepdims=True))
    blended /= np.linalg.norm(blended, axis=1, keepdims=True) + 1e-300
    facing = normals[:, 2] > 1e-12
    corners, normals, faces = corners[facing], normals[facing], faces[facing]

    first = np.ceil(corners[..., :2].min(axis=1)).astype(int)
    sides = np.floor(corners[..., :2].max(axis=1)).astype(int) - first + 1
    counts = sides.prod(axis=1)
    owner = np.repeat(np.arange(len(faces)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    pixel = first[owner] + np.column_stack(np.divmod(place, sides[owner, 1]))
    x, y = np.moveaxis(corners[owner, :, :2] - pixel[:, None], 2, 0)
    weights = (x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - y[:, [1, 2, 0]] * x[:, [2, 0, 1]]) / normals[owner, 2:]
    covered = (weights > -1e-9).all(axis=1)
    owner, pixel, weights = owner[covered], pixel[covered], weights[covered]

    heights = (weights * corners[owner, :, 2]).sum(axis=1)
    depth, normal = np.full((height, width), -np.inf), np.zeros((height, width, 3))
    np.maximum.at(depth, (pixel[:, 1], pixel[:, 0]), heights)
    top = heights == depth[pixel[:, 1], pixel[:, 0]]
    found = (
        np.einsum("nk,nki->ni", weights[top], blended[faces[owner[top]]]) if smooth else normals[owner[top]]
    )
    normal[pixel[top, 1], pixel[top, 0]] = found / np.linalg.norm(found, axis=1, keepdims=True)
    empty = np.isinf(depth)
    beside = [np.roll(empty, shift, axis) for shift in (-2, -1, 1, 2) for axis in (0, 1)]
    return depth, normal, ~empty & np.any(beside, axis=0)
