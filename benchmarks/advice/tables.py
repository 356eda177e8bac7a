"""The audit's tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Row = dict[str, Any]
# The seeds from here on have guided no choice.
_FIRST_REPORTED_SEED = 8000
# Every trait should reach this rate. Fewer claims than so many say little about it.
_FOR_EACH_TRAIT, _LEAST_CLAIMS = 0.8, 5


def seeds(reported: bool, count: int) -> range:
    first = _FIRST_REPORTED_SEED if reported else 0
    return range(first, first + count)


def with_error(values: Sequence[float], form: str = ".2f") -> str:
    """The mean and its standard error."""
    return f"{np.mean(values):{form}} ± {np.std(values, ddof=1) / len(values) ** 0.5:{form}}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def scores(rows: list[Row], claim: str, rate: str, trait: str | None = None) -> list[float]:
    """An answer is expected only of a study with ten trials for each parameter."""
    return [
        row[rate]
        for row in rows
        if row["claim"] == claim and row[rate] is not None
        if trait in (None, *row["traits"]) and (rate == "true" or row["has_enough_trials"])
    ]


def _rate(values: list[float]) -> str:
    return f"{with_error(values, '.0%')} of {len(values)}" if len(values) > 1 else ""


def print_rates(rows: list[Row], traits: list[str], by_trait: bool) -> None:
    claims, lines = list(dict.fromkeys(row["claim"] for row in rows)), []
    for claim in claims:
        found = {trait: scores(rows, claim, "true", trait) for trait in traits}
        ranked = sorted((np.mean(v), t) for t, v in found.items() if len(v) >= _LEAST_CLAIMS)
        worst = [pair for pair in ranked if pair[0] < _FOR_EACH_TRAIT] or ranked[:1]
        named = "; ".join(f"{trait}, {rate:.0%} of {len(found[trait])}" for rate, trait in worst)
        rates = (_rate(scores(rows, claim, rate)) for rate in ("true", "answered"))
        lines.append([claim, *rates, named])
    print(f"\n{len({row['seed'] for row in rows})} studies")
    print_table(["claim", "true when made", "answered", "least often true for"], lines)
    for rate in ("true", "answered") if by_trait else ():
        cells = [[scores(rows, claim, rate, trait) for claim in claims] for trait in traits]
        shown = [[f"{np.mean(v):.0%} ({len(v)})" if v else "" for v in own] for own in cells]
        print_table([rate, *claims], ([t, *own] for t, own in zip(traits, shown, strict=True)))
