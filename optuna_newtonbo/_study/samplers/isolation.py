"""Keeping a suggestion apart from the program around it."""

from __future__ import annotations

import os
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# One lock for the process, as the BLAS limit is process-wide. A global also stays out of pickles.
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
    """Limits BLAS to one thread, as the matrices are small, and silences NumPy's warnings."""
    with _lock, _blas().limit(limits=1), np.errstate(all="ignore"):
        yield


def raised_by_the_host(error: Exception, any_class: bool = False) -> bool:
    """Whether the host program raised it in the midst of our work, as a timeout does.

    Our numerics raise only Python's and NumPy's classes. ``any_class`` is for other code.
    """
    for frame, _ in traceback.walk_tb(error.__traceback__):
        # A signal handler is given the frame that it interrupts, which is its caller's.
        values = list(frame.f_locals.values())
        values += [item for value in values if type(value) is tuple for item in value]
        if frame.f_back is not None and any(value is frame.f_back for value in values):
            return True
    ours = type(error).__module__.split(".")[0] in ("builtins", "numpy", "scipy")
    return isinstance(error, TimeoutError) or not (ours or any_class)
