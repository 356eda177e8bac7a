import gc
import os
import shutil
from pathlib import Path

import optuna
import pytest

# Several test processes share the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

optuna.logging.set_verbosity(optuna.logging.WARNING)

# These lack wheels on some platforms, so `run.py test` leaves them out.
OPTIONAL = {
    "botorch",
    "gpytorch",
    "ioh",
    "lightgbm",
    "onnxruntime",
    "pymoo",
    "statsmodels",
    "torch",
}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skips a test that imports a missing optional package, itself or through a benchmark."""
    try:
        return (yield)
    except Exception as error:
        cause = error.__cause__ or error
        if isinstance(cause, ModuleNotFoundError) and cause.name in OPTIONAL:
            pytest.skip(f"needs {cause.name}, of the extra `benchmarks`")
        raise


def pytest_collection_finish():
    # With torch and SciPy loaded, each full pass of the collector would walk a million objects.
    gc.freeze()


@pytest.fixture(scope="session")
def data_dir():
    default = Path(__file__).parents[2] / "shared" / "problems"
    path = Path(os.environ.get("NEWTONBO_DATA_DIR", default))
    if not (path / "reference_values.json").exists():
        pytest.skip("no benchmark data: set NEWTONBO_DATA_DIR")
    return path


@pytest.fixture
def regions_only(monkeypatch):
    """No other kinds of step, for the tests of where a region stands."""
    monkeypatch.setattr(
        "optuna_newtonbo._core.search.bandit.order", lambda generators, turn: generators[:1]
    )


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1400, "height": 2250})
        # The dashboard's script takes half a minute to load on a slow, busy machine.
        page.set_default_timeout(180_000)
        page.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
        yield page
        browser.close()
