"""Optional packages."""

from __future__ import annotations

import importlib
from typing import Any


def require(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs the package {package}, which could not be imported ({error}). Run "
            f"`pip install {package}`, or install optuna-newtonbo with its extra `dashboard`."
        ) from error
