"""Unions: splitting a solid into a number of pieces, or to a tolerance."""

from sosgeom.fitting._pieces._adaptive import AdaptiveFit
from sosgeom.fitting._pieces._tolerance import fit_tolerance
from sosgeom.fitting._pieces._union import fit_pieces
