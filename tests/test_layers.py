"""Imports run one way, as the contributors' page describes."""

import ast
import graphlib
from pathlib import Path

import lpmaint

PACKAGE = Path(lpmaint.__file__).parent
LAYERS = [
    "errors support",
    "process",
    "text",
    "tables",
    "wear",
    "policy",
    "lp",
    "modelling",
    "models",
    "solving",
    "fitting analysis",
    "assets",
    "fleet",
    "plot present",
    "commands __main__",
]
STRANGERS = {("modelling", "lp"), ("models", "lp"), ("lp", "tables"), ("lp", "policy"), ("lp", "wear")}
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imports():
    """For each module, those that it imports, within functions too."""
    paths = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem != "__init__"]
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in paths
    }
    found = {}
    for module, path in modules.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        pairs = [(f"{node.module}.{alias.name}", node.module) for node in nodes for alias in node.names]
        found[module] = {inner if inner in modules else outer for inner, outer in pairs} & modules.keys()
    return found


def test_no_module_imports_from_a_later_layer_or_in_a_circle():
    graph = imports()
    pairs = [(module.split(".")[1], other.split(".")[1]) for module, others in graph.items() for other in others]
    assert len(pairs) > 100
    assert {(a, b) for a, b in pairs if DEPTH[b] > DEPTH[a] or (a, b) in STRANGERS} == set()
    graphlib.TopologicalSorter(graph).prepare()
