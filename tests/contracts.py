"""Two kinds of contract for import-linter, which pyproject.toml uses."""

from graphlib import CycleError, TopologicalSorter

from importlinter import Contract, ContractCheck, fields, output


class ListsFaults(Contract):
    def check(self, graph, verbose):
        faults = self.faults(graph)
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(" -> ".join(fault))


class NoCircles(ListsFaults):
    """Among files, wherever in them the import stands. The built-in `acyclic_siblings` judges whole folders."""

    def faults(self, graph):
        try:
            TopologicalSorter({name: graph.find_modules_that_directly_import(name) for name in graph.modules}).prepare()
        except CycleError as error:
            return [error.args[1]]
        return []


class ImportsOnly(ListsFaults):
    """A file or folder imports only itself and the `allowed` files. A new module is thus forbidden from the start."""

    importer = fields.StringField()
    allowed = fields.ListField(subfield=fields.StringField())

    def faults(self, graph):
        own = {self.importer, *graph.find_descendants(self.importer)}
        imports = ((name, other) for name in own for other in graph.find_modules_directly_imported_by(name))
        return sorted((name, other) for name, other in imports if other not in {*own, *self.allowed})
