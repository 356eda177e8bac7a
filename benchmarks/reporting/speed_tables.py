"""Markdown tables of the speed benchmark."""

from __future__ import annotations

from typing import Any

from benchmarks.reporting.tables import label, markdown, number

PEERS = ["gp", "tpe", "random"]


def _ms(seconds: float) -> str:
    return number(1e3 * seconds)


def whole_studies(speed: dict[str, Any]) -> str:
    rows = [
        [
            f"`{case}`",
            *map(number, (t["default"], t["gp"], t["tpe"], t["random"])),
            f"{t['gp'] / t['default']:.1f}",
        ]
        for case, t in speed["studies"].items()
    ]
    header = ["case", "ours, s", "GPSampler, s", "TPE, s", "RandomSampler, s", "GPSampler / ours"]
    return markdown(header, rows)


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
    def mean(size: str, method: str = "default") -> float:
        return speed["suggestions"][size][method]["mean"]

    slowest, size = max(
        (max(t["default"]["slowest"], t["default"]["restart"]) / t["gp"]["mean"], size)
        for size, t in speed["suggestions"].items()
        if "gp" in t
    )
    extra = [
        count - speed["queries"]["random"][n] for n, count in speed["queries"]["default"].items()
    ]
    rows = [
        ("GPSampler / ours, 300 trials, D = 100", mean("300x100", "gp") / mean("300x100")),
        ("TPE / ours, 1000 trials, D = 100", mean("1000x100", "tpe") / mean("1000x100")),
        ("ours at 10,000 trials / at 1000, D = 100", mean("10000x100") / mean("1000x100")),
        ("ours at D = 1000 / at D = 100, 500 trials", mean("500x1000") / mean("500x100")),
        (f"our slowest / GPSampler's mean, at its worst (trials x D = {size})", slowest),
        ("our peak memory at 10,000 trials, D = 1000, in MB", speed["largest"]["peak_bytes"] / 1e6),
        ("our first suggestion there, in seconds", speed["largest"]["first"]),
        ("SQL statements a trial beyond RandomSampler's, after 20 trials", extra[0]),
        ("the same after 400 trials", extra[1]),
    ]
    for method, by_threads in speed["threads"].items():
        one, *_, every = [*by_threads.values(), *by_threads.values()]
        rows.append((f"{label(method)}: wall-clock time with all threads / with one", every / one))
    return markdown(["measure", "value"], [(name, number(value)) for name, value in rows])
