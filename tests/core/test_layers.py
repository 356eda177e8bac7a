import ast

from tests.helpers import ROOT, python


def test_the_core_imports_neither_optuna_nor_the_study_layer():
    imported = set()
    for path in (ROOT / "optuna_newtonbo" / "_core").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    assert "numpy" in imported
    assert not [name for name in imported if name.split(".")[0] == "optuna" or "_study" in name]


def test_torch_is_not_imported_before_a_restart():
    code = """
import sys
from tests.helpers import bowl, run
run(bowl, 10)
print([name for name in ("torch", "cma", "plotly") if name in sys.modules])
"""
    assert python("-c", code).stdout.strip() == "[]"
