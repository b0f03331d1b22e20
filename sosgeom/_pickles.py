"""Pickles name the module that defined each class. Modules that have since moved still resolve."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# The package that now exports the classes and functions of each former module.
_FORMER = {
    "fitting": "fitting._many",
    "queries": "queries._contain",
    "robots": "scene._model scene._robot",
    "sos._polynomials": "sos._algebra sos._polynomial sos._unknowns",
    "sos._certificates": "sos._certificate sos._cones sos._exact sos._identity sos._statement",
    "sos._modelling": "sos._certify sos._minimize sos._model sos._program sos._sdp",
    "sos._refinement": "sos._columns sos._pursuit sos._sphere",
    "sos._hierarchies": "sos._form sos._hierarchy",
}
_MOVED = {f"sosgeom.{old}": f"sosgeom.{new}" for new, names in _FORMER.items() for old in names.split()}


class _MovedModules:
    """A finder and loader. The base classes of `importlib.abc` are slow to import."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever it then finds under the name.
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.append(_MovedModules())
