"""Keeping a suggestion apart from the program around it."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# One for the process, because the BLAS limit is too. Being no attribute, it stays out of pickles.
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def exclusive() -> threading.RLock:
    return _lock


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, as the matrices are too small to gain from more, and silent overflow."""
    with _lock, _blas().limit(limits=1), np.errstate(all="ignore"):
        yield
