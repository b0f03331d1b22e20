"""The `sosgeom` command."""

from sosgeom.cli._main import main

__all__ = ["main"]
