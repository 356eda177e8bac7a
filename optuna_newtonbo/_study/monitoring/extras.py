"""Optional packages."""

from __future__ import annotations

import importlib
from typing import Any


def require(module: str, package: str, extra: str = "dashboard") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs the package {package}, which could not be imported ({error}). Run "
            f'`pip install {package}`, or `pip install ".[{extra}]"` in a clone of optuna-newtonbo.'
        ) from error
