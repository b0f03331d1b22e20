"""Meshes, point clouds and point tables in; body files and the cache."""

from sosgeom.io._formats import load_shape
from sosgeom.io._shape import Shape

__all__ = ["Shape", "load_shape"]
