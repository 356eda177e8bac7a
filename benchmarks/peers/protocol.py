"""A peer's side of the talk with `benchmarks.running.external`: a line of JSON each way."""

from __future__ import annotations

import importlib.metadata
import json
import os
import sys
import time
from typing import Any


class Runner:
    """Holds the task, and has configurations evaluated."""

    def __init__(self, packages: list[str]) -> None:
        # Whatever the tuner prints must not end up among the messages.
        self._messages = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        task = json.loads(sys.stdin.readline())
        self.parameters: list[dict[str, Any]] = task["parameters"]
        self.trials: int = task["trials"]
        self.seed: int = task["seed"]
        self.epochs: int | None = task["epochs"]
        self.first: dict[str, Any] = task["first"]
        self._versions = ", ".join(f"{p} {importlib.metadata.version(p)}" for p in packages)
        self._started = time.process_time()

    def evaluate(self, params: dict[str, Any], epochs: int | None = None) -> Any:
        """The value, after so many epochs if the budget is those. With its cost if it is time."""
        seconds = time.process_time() - self._started
        message = {
            "params": params,
            "epochs": epochs,
            "seconds": seconds,
            "versions": self._versions,
        }
        # NumPy's scalars turn into Python's by `item`.
        print(json.dumps(message, default=lambda x: x.item()), file=self._messages, flush=True)
        if not (reply := sys.stdin.readline()):
            sys.exit()
        return json.loads(reply)
