"""Contracts for import-linter that hold for every package, so that a new one cannot be forgotten."""

from graphlib import CycleError, TopologicalSorter

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class _Listing(Contract):
    def render_broken_contract(self, check: ContractCheck) -> None:
        for fault in check.metadata["faults"]:
            output.print_error(fault)


class Facades(_Listing):
    """A module of one of the library's packages is imported only from within that package."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        faults = [
            f"{importer} imports {module}; import the name from {package}"
            for module in sorted(graph.modules)
            if (package := module.rpartition(".")[0]).startswith("sosgeom.") and package != "sosgeom.apps"
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{package}.")
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})


class Acyclic(_Listing):
    """The imports that can run have no cycle."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        imports = {name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules}
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            return ContractCheck(kept=False, metadata={"faults": [" <- ".join(error.args[1])]})
        return ContractCheck(kept=True)
