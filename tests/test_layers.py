import ast
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT, python

PACKAGE = ROOT / "optuna_newtonbo"
# From the bottom up.
LAYERS = [
    *(
        f"_core.{name}"
        for name in (
            "arrays",
            "solvers",
            "space",
            "model",
            "residuals",
            "pruning",
            "acquisition",
            "maximisers",
            "regions",
            "posterior",
            "belief",
            "answers",
            "goals",
            "generators",
            "search",
        )
    ),
    *(
        f"_study.{name}"
        for name in (
            "storage",
            "space",
            "trials",
            "samplers",
            "pruners",
            "display",
            "monitoring",
            "reports",
        )
    ),
]


def modules(layer):
    path = PACKAGE.joinpath(*layer.split("."))
    return [p for p in path.glob("*.py") if p.stem != "__init__"] or [path.with_suffix(".py")]


def imported_by(*paths):
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_module_is_in_a_layer_of_about_a_dozen_at_most():
    assert max(len(modules(layer)) for layer in LAYERS) <= 13
    everything = {path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"}
    assert everything == {path for layer in LAYERS for path in modules(layer)}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it_and_the_core_no_optuna(layer):
    names = [name.split(".") for name in imported_by(*modules(layer))]
    own = {".".join(name[1:3]) for name in names if name[0] == "optuna_newtonbo"}
    assert own <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert any(name[0] == "optuna" for name in names) == (
        layer.startswith("_study") and layer != "_study.display"
    )


def test_a_study_with_restarts_imports_nothing_heavy():
    code = """
import sys
from tests.helpers import kinds, run, bowl
assert "restart" in kinds(run(bowl, 120))
print([name for name in ("torch", "matplotlib", "plotly") if name in sys.modules])
"""
    assert python("-c", code).stdout.strip() == "[]"


def test_no_files_import_each_other_in_a_circle():
    paths = [path for layer in LAYERS for path in modules(layer)]
    names = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    graph = {
        name: names.keys() & {m for own in imported_by(path) for m in (own, own.rpartition(".")[0])}
        for name, path in names.items()
    }
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()


def test_generators_read_no_model():
    folders = {
        name.split(".")[2] for name in imported_by(*modules("_core.generators")) if "_core" in name
    }
    assert not folders & {"belief", "model", "residuals"}
    for path in modules("_core.generators"):
        read = {
            node.attr
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.Attribute)
        }
        assert not read & {"belief", "_belief", "models", "gp"}


def test_only_the_goals_know_each_other_and_the_bandit_knows_no_generator():
    def used(*paths):
        return {tuple(name.split(".")[2:4]) for name in imported_by(*paths)}

    outside = [path for layer in LAYERS if layer != "_core.goals" for path in modules(layer)]
    assert {name[1] for name in used(*outside) if name[:1] == ("goals",)} == {"goal", "goals"}
    of_bandit = used(PACKAGE / "_core" / "search" / "bandit.py")
    assert {name[1] for name in of_bandit if name[:1] == ("generators",)} == {"generator"}
