"""The compiled query kernel."""

import importlib.util
import os
import sys

# In a checkout's root the sources shadow the installed package, but only that has the binary.
if importlib.util.find_spec(f"{__name__}._core") is None:
    __path__.extend(os.path.join(entry, "sosgeom", "_kernel") for entry in sys.path)
    if importlib.util.find_spec(f"{__name__}._core") is None:
        raise ImportError("sosgeom's kernel is not built. Run `pip install .` in the checkout.")

from sosgeom._kernel import _core
from sosgeom._kernel._core import Memory, collide_one, distance_one, growth_one

__all__ = ["_core"]
