"""Finished runs on disk: one file of JSON lines for each method."""

from __future__ import annotations

import json
import math
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.problems.base import Array

KEPT_RESULTS = Path(__file__).parent / "results"
TIMING_INTERVAL = 10


class RunKey(NamedTuple):
    case: str
    method: str
    seed: int


@dataclass
class Curve:
    # The score, at each count of finished trials where it changed.
    changes: list[tuple[int, float]] = field(default_factory=list)
    # Cumulative CPU time in ask and tell, every TIMING_INTERVAL trials and at the end.
    sampler_seconds: list[float] = field(default_factory=list)
    objective_seconds: float = 0.0
    versions: str = ""
    # The winner's loss on rows that no search sees.
    held_out: float | None = None

    def add(self, trials: int, score: float) -> None:
        score = float(f"{score:.6g}")
        if score != self.final:
            self.changes.append((trials, score))

    def timed(self, seconds: float) -> Curve:
        """``seconds`` is the whole run's CPU time."""
        self.sampler_seconds = [round(seconds - self.objective_seconds, 3)]
        self.objective_seconds = round(self.objective_seconds, 3)
        return self

    @property
    def final(self) -> float:
        return self.changes[-1][1] if self.changes else math.inf

    def by_trial(self, trials: int) -> Array:
        scores = np.full(trials, np.inf)
        for count, score in self.changes:
            scores[count - 1 :] = score
        return scores


def load(directory: Path) -> dict[RunKey, Curve]:
    """A later line for the same run replaces an earlier one."""
    runs = {}
    for path in sorted(directory.glob("*.jsonl")):
        for number, line in enumerate(path.read_text().splitlines(), 1):
            try:
                fields = json.loads(line)
                key = RunKey(fields.pop("case"), path.stem, fields.pop("seed"))
                runs[key] = Curve(**fields)
            except (ValueError, KeyError, TypeError, AttributeError):
                print(f"{path}:{number} is cut short or damaged; passed over.", file=sys.stderr)
    return runs


def forget(directory: Path, keys: list[RunKey]) -> None:
    """Remove these runs, and any line that a later one has replaced."""
    runs = load(directory)
    for method in {key.method for key in keys}:
        kept = {k: curve for k, curve in runs.items() if k.method == method and k not in keys}
        rewritten = directory / f"{method}.new"
        directory.mkdir(parents=True, exist_ok=True)
        rewritten.write_text("".join(_line(key, curve) for key, curve in kept.items()))
        rewritten.replace(rewritten.with_suffix(".jsonl"))


def _line(key: RunKey, curve: Curve) -> str:
    fields = {"case": key.case, "seed": key.seed, **asdict(curve)}
    fields = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(fields, separators=(",", ":")) + "\n"


def append(directory: Path, key: RunKey, curve: Curve) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"{key.method}.jsonl"
    cut_short = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
    with path.open("a") as file:
        file.write("\n" * cut_short + _line(key, curve))
