"""Applications of sums of squares. Each loads on first use, since `regression` needs an extra."""

import importlib
from types import ModuleType

__all__ = ["dc", "graphs", "norms", "partition", "regression"]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
