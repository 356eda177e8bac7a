import ast

import pytest

from tests.helpers import ROOT, python

PACKAGE = ROOT / "optuna_newtonbo"
# From the bottom up.
LAYERS = [
    *(
        f"_core.{name}"
        for name in (
            "arrays",
            "constants",
            "optimise",
            "space",
            "model",
            "analysis",
            "auxiliary",
            "acquisition",
            "steps",
            "search",
        )
    ),
    *(
        f"_study.{name}"
        for name in ("storage", "space", "trials", "samplers", "pruners", "monitoring")
    ),
]


def modules(layer):
    path = PACKAGE.joinpath(*layer.split("."))
    return [p for p in path.glob("*.py") if p.stem != "__init__"] or [path.with_suffix(".py")]


def imported_by(layer):
    for path in modules(layer):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_module_is_in_a_layer_of_about_ten_at_most():
    assert max(len(modules(layer)) for layer in LAYERS) <= 11
    everything = {path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"}
    assert everything == {path for layer in LAYERS for path in modules(layer)}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it_and_the_core_no_optuna(layer):
    names = [name.split(".") for name in imported_by(layer)]
    own = {".".join(name[1:3]) for name in names if name[0] == "optuna_newtonbo"}
    assert own <= set(LAYERS[: LAYERS.index(layer) + 1])
    assert any(name[0] == "optuna" for name in names) == layer.startswith("_study")


def test_a_study_with_restarts_imports_nothing_heavy():
    code = """
import sys
from tests.helpers import kinds, run, bowl
assert "restart" in kinds(run(bowl, 120))
print([name for name in ("torch", "matplotlib", "plotly") if name in sys.modules])
"""
    assert python("-c", code).stdout.strip() == "[]"


def test_the_core_names_at_most_120_numbers():
    names = [
        name
        for path in (PACKAGE / "_core").rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.Assign)
        and any(type(getattr(part, "value", None)) in (int, float) for part in ast.walk(node))
        for name in ast.walk(node.targets[0])
        if isinstance(name, ast.Name)
    ]
    assert 0 < len(names) <= 120
