"""Lower bounds from certificates of global positivity."""

from sosgeom.sos._hierarchies._form import positivity_form
from sosgeom.sos._hierarchies._hierarchy import HierarchyBound, hierarchy_bound, hierarchy_size
