"""`lint-imports` checks the order of the layers. This checks that no modules within one import each other."""

import graphlib

import grimp


def test_there_is_no_import_cycle():
    imports = grimp.build_graph("jaxalloc", cache_dir=None)
    graph = {module: imports.find_modules_directly_imported_by(module) for module in imports.modules}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("jaxalloc.model.problem") < order.index("jaxalloc.cli.main")
