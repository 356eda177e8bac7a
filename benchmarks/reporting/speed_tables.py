"""Markdown tables of the speed benchmark."""

from __future__ import annotations

from typing import Any

from benchmarks.reporting.tables import label, markdown, number

PEERS = ["gp", "tpe-default", "random"]


def _ms(seconds: float) -> str:
    return number(1e3 * seconds)


def _a_trial(run: dict[str, float]) -> float:
    return run["seconds"] / run["trials"]


def whole_studies(speed: dict[str, Any]) -> str:
    rows = []
    for case, runs in speed["studies"].items():
        each = {m.removesuffix("+hyperband"): _a_trial(run) for m, run in runs.items()}
        ours = each["default"]
        rivals = [number(each[m] / ours) if m in each else "not run" for m in ("tpe-default", "gp")]
        rows.append([f"`{case}`", str(runs["default"]["trials"]), _ms(ours), *rivals])
    return markdown(["case", "trials", "ours, ms a trial", "TPE / ours", "GPSampler / ours"], rows)


def suggestions(speed: dict[str, Any]) -> str:
    rows = [
        [
            *size.split("x"),
            *(_ms(times["default"][key]) for key in ("mean", "slowest", "restart", "first")),
            *(_ms(times[peer]["mean"]) if peer in times else "not run" for peer in PEERS),
        ]
        for size, times in speed["suggestions"].items()
    ]
    ours = ["ours, mean", "slowest", "PES restart", "first"]
    return markdown(["trials", "D", *ours, *map(label, PEERS)], rows)


def ratios(speed: dict[str, Any]) -> str:
    def mean(size: str) -> float:
        return speed["suggestions"][size]["default"]["mean"]

    extra = [
        count - speed["queries"]["random"][n] for n, count in speed["queries"]["default"].items()
    ]
    rows = [
        ("ours at 10,000 trials / at 1000, D = 100", mean("10000x100") / mean("1000x100")),
        ("ours at D = 1000 / at D = 100, 500 trials", mean("500x1000") / mean("500x100")),
        *(
            (f"`{case}` with residuals / without", _a_trial(own["default"]) / _a_trial(unaided))
            for case, own in speed["studies"].items()
            if (unaided := own.get("default+none"))
        ),
        ("our peak memory at 1000 trials, D = 100, in MB", speed["memory"][0] / 1e6),
        ("the same at 10,000 trials", speed["memory"][1] / 1e6),
        ("SQL statements a trial beyond RandomSampler's, after 20 trials", extra[0]),
        ("the same after 200 trials", extra[1]),
    ]
    return markdown(["measure", "value"], [(name, number(value)) for name, value in rows])
