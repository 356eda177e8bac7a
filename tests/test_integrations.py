"""The recipes of docs/integrations.md. The extra `integrations` has their packages."""

import re

import optuna
import pytest

from tests.helpers import ROOT, SEARCHED, kinds, python

SHARED, *SECTIONS = (ROOT / "docs" / "integrations.md").read_text(encoding="utf-8").split("\n## ")
RECIPES = {section.partition(":")[0]: section for section in SECTIONS}
# What each one imports, and the value that it must beat. Predicting the mean would not.
NEEDS = {
    "LightGBM": ("lightgbm optuna_integration", 0.1),
    "XGBoost": ("xgboost optuna_integration", 0.3),
    "PyTorch": ("torch", 0.3),
    "OptunaSearchCV": ("optuna_integration", -0.9),
    "Hydra": ("hydra_plugins.hydra_optuna_sweeper", 0.01),
    "Starsim": ("starsim", 300),
}


def block(text, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)[0]


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_imports_only_what_its_heading_names(name):
    heading = RECIPES[name].partition("\n")[0].replace("scikit-learn", "sklearn")
    code = block(SHARED) + block(RECIPES[name])
    imported = set(re.findall(r"^(?:from|import) (\w+)", code, re.MULTILINE))
    others = imported - {"numpy", "optuna", "optuna_newtonbo"}
    assert others
    assert [module for module in others if module.replace("_", "-") not in heading] == []


# OptunaSearchCV itself calls that module.
@pytest.mark.filterwarnings("ignore:`optuna.terminator`:FutureWarning")
@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_runs_with_our_sampler(name, tmp_path, monkeypatch):
    modules, limit = NEEDS[name]
    for module in modules.split():
        pytest.importorskip(module, reason=f"needs {module}, of the extra `integrations`")
    monkeypatch.chdir(tmp_path)
    if name == "Hydra":
        (tmp_path / "config.yaml").write_text(block(RECIPES[name], "yaml"))
        (tmp_path / "app.py").write_text(block(RECIPES[name]))
        python("app.py", "--multirun", cwd=tmp_path)
        study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/sweep.db")
    else:
        exec(block(SHARED) + block(RECIPES[name]), namespace := {})
        study = namespace["study"]
    assert len(study.trials) == 20
    assert set(kinds(study)[6:]) <= SEARCHED
    assert (-1 if study.direction.name == "MAXIMIZE" else 1) * study.best_value < limit
    assert bool(study.trials[-1].intermediate_values) == (
        name in ("LightGBM", "XGBoost", "PyTorch")
    )
