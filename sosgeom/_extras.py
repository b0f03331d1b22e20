"""Imports of optional packages, with an error that says how to get them."""

import importlib
from types import ModuleType

from sosgeom._errors import MissingDependencyError

_SYSTEM_HINTS = {"open3d": "Open3D needs the system's libusb and libGL (Debian: libusb-1.0-0 libgl1)."}


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, which the extra `extra` installs and `purpose` needs."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError):
            advice = f'Install the extra from the sosgeom checkout: pip install ".[{extra}]"'
        else:
            advice = _SYSTEM_HINTS.get(package, "A system library may be missing.")
        message = f"{purpose} needs {package}, which failed to import ({error}). {advice}"
        raise MissingDependencyError(message) from error
