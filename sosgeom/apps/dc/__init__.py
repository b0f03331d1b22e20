"""Polynomials as differences of convex polynomials, and the convex-concave procedure."""

from sosgeom.apps.dc._decompose import Decomposition, decompose
from sosgeom.apps.dc._procedure import Descent, minimize

__all__ = ["Decomposition", "Descent", "decompose", "minimize"]
