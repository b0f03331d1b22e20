"""The desktop viewer of sosgeom, and a function that draws into a PyVista plotter of your own.

Importing this package needs neither the `viewer` extra nor a display.
"""

from sosgeom_viewer._launch import main
from sosgeom_viewer._plot import plot

__all__ = ["main", "plot"]
