"""Fitting: from meshes, clouds and other bodies to bodies that provably enclose them."""

from sosgeom.fitting._fit import fit

__all__ = ["fit"]
