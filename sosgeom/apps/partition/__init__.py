"""Proofs that a list of integers cannot be split into two parts of equal sum."""

from sosgeom.apps.partition._refute import Refutation, refute

__all__ = ["Refutation", "refute"]
