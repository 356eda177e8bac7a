"""Write the tables and plots of the kept results into the docs and the README."""

from __future__ import annotations

import argparse
import json
import re
from pathlib import Path
from typing import NamedTuple

from benchmarks import results, suites
from benchmarks.cases import Case
from benchmarks.problems.base import FIRST_REPORTED_SEED
from benchmarks.reporting import (
    curvature_tables,
    figures,
    speed_tables,
    summary_table,
    tables,
    tuning_tables,
)
from benchmarks.reporting.tables import Runs
from benchmarks.results import Curve, RunKey
from benchmarks.scorecard.regret import Regrets
from benchmarks.scorecard.tables import tables as scorecard_tables

OPTUNA_PEERS = ["default", *suites.OPTUNA_PEERS]
ALL_PEERS = ["default", "gp", "turbo", "vanilla", "tpe", "cmaes", "sobol"]
HEADLINE_PEERS = [method for method in ALL_PEERS if method not in ("vanilla", "sobol")]
CONTROL_PEERS = ["default", "turbo", "cmaes", "tpe"]
SUMMARISED = {
    "Ackley": "ackley_50",
    "Griewank": "griewank_50",
    "Rover": "rover",
    "Lasso, DNA": "lasso_dna",
    "Lasso, synthetic": "lasso_synt_high",
}
STRUCTURED_PEERS = ["default", "gp", "tpe"]
_BLOCK = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


class Views(NamedTuple):
    """The runs, as each table may see them."""

    tuned_on: Runs
    reported: Runs
    # For problems of one instance: the default's reported seeds, and all of its rivals'.
    fixed: Runs

    @classmethod
    def of(cls, loaded: dict[RunKey, Curve]) -> Views:
        reported = {key: curve for key, curve in loaded.items() if key.seed >= FIRST_REPORTED_SEED}
        rivals = {key: curve for key, curve in loaded.items() if key.method != "default"}
        tuned_on = {key: curve for key, curve in loaded.items() if key not in reported}
        return cls(Runs(tuned_on), Runs(reported), Runs(rivals | reported, False))


def _summary(views: Views) -> str:
    _, reported, fixed = views
    by_median, tuning = summary_table.by_median, "15 real tuning tasks, mean regret"
    solvers = ["tpe", *suites.CURVATURE_RIVALS]
    return summary_table.table(
        [
            summary_table.by_mean_regret(reported, tuning, suites.TUNING, suites.TUNING_PEERS),
            *(by_median(reported, name, case, solvers) for name, case in suites.VALLEYS.items()),
            *(by_median(fixed, name, case, ALL_PEERS[1:]) for name, case in SUMMARISED.items()),
            *(by_median(fixed, c.capitalize(), c, CONTROL_PEERS[1:]) for c in suites.CONTROL),
        ]
    )


def quality_tables(views: Views) -> dict[str, str]:
    tuned_on, reported, fixed = views
    large = [case for case in suites.WIDE if Case.parse(case).problem.dim >= 20]
    groups = {"the wider set": suites.WIDE, "those with D ≥ 20": large}
    assumptions = suites.SUITES["assumptions"]
    return {
        "summary": _summary(views),
        "headline": tables.final_values(fixed, suites.HEADLINE, HEADLINE_PEERS),
        "wide": tables.final_values(reported, suites.WIDE, OPTUNA_PEERS, paired=True),
        "ranks": tables.mean_ranks(reported, groups, OPTUNA_PEERS),
        "catch-up": tables.trials_to_match(reported, groups, "gp"),
        "long": tables.final_values(reported, suites.LONG, OPTUNA_PEERS),
        "structured": tables.final_values(
            reported, suites.STRUCTURED, STRUCTURED_PEERS, paired=True
        ),
        "parallel": tables.kept_gains(fixed, suites.PARALLEL[::3], ["default", "gp", "tpe"]),
        "assumptions": "\n\n".join(
            tables.final_values(tuned_on, block.cases, block.methods) for block in assumptions
        ),
        "control": tables.final_values(fixed, suites.CONTROL, CONTROL_PEERS),
        "published": tables.final_values(tuned_on, suites.PAPER_CASES, suites.PUBLISHED),
        "paper-baselines": tables.final_values(
            tuned_on, suites.PAPER_SYNTHETIC, ["paper", "vanilla", *suites.OTHER_BASELINES]
        ),
    }


def held_out_tables(views: Views) -> dict[str, str]:
    """Each table twice, under the names of two suites: the reported one, and that for tuning."""
    tuned_on, reported, _ = views
    blocks = {}
    for suite, runs in [("curvature", reported), ("curvature-tuning", tuned_on)]:
        compared = runs, suites.CURVATURE, suites.CURVATURE_RIVALS
        blocks[f"{suite}-targets"] = curvature_tables.targets(*compared)
        blocks[f"{suite}-functions"] = curvature_tables.by_function(*compared)
    tuners = ["default", *suites.TUNING_PEERS]
    for suffix, runs, tasks in [
        ("", reported, suites.TUNING),
        ("-train", tuned_on, suites.TUNING_TRAIN),
    ]:
        blocks[f"tuning{suffix}-regret"] = tuning_tables.mean_regrets(runs, tasks, tuners)
        blocks[f"tuning{suffix}-ranks"] = tuning_tables.mean_ranks(runs, tasks, tuners)
        blocks[f"tuning{suffix}-targets"] = tuning_tables.targets(runs, tasks, suites.TUNING_PEERS)
        blocks[f"tuning{suffix}-tasks"] = tuning_tables.by_task(runs, tasks, tuners)
    return blocks


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report", description=__doc__)
    parser.add_argument(
        "--results",
        type=Path,
        nargs="+",
        default=[results.KEPT_RESULTS],
        help="a run in a later folder replaces the same run in an earlier one",
    )
    parser.add_argument("--show", nargs="+", metavar="TABLE", help="print these, and write nothing")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[1])
    args = parser.parse_args()
    loaded: dict[RunKey, Curve] = {}
    speed = None
    for directory in args.results:
        if not (found := results.load(directory)):
            parser.error(f"{directory} holds no results")
        loaded |= found
        if (path := directory / "speed.json").exists():
            speed = json.loads(path.read_text())
    views = Views.of(loaded)
    blocks = quality_tables(views) | held_out_tables(views)
    blocks |= scorecard_tables(Regrets(results.load(args.results[-1] / "scorecard")))
    blocks["versions"] = "\n".join(sorted({f"- {curve.versions}" for curve in loaded.values()}))
    if speed:
        blocks["whole-studies"] = speed_tables.whole_studies(speed)
        blocks["suggestions"] = speed_tables.suggestions(speed)
        blocks["speed-ratios"] = speed_tables.ratios(speed)
    if args.show:
        if unknown := set(args.show) - set(blocks):
            parser.error(f"unknown table {unknown.pop()!r}; the tables are {', '.join(blocks)}")
        print(*(f"{name}\n\n{blocks[name]}" for name in args.show), sep="\n\n")
        return

    folder = args.root / "docs" / "figures"
    figures.convergence(
        views.fixed, ["ackley_50", "lasso_dna", "rover"], ALL_PEERS, folder / "summary.png"
    )
    figures.convergence(views.fixed, suites.HEADLINE, ALL_PEERS, folder / "by_trial.png")
    if speed:
        figures.speed(speed, folder / "speed.png")

    def fill(match: re.Match[str]) -> str:
        return f"{match[1]}\n{blocks[match[2]]}\n\n{match[3]}" if match[2] in blocks else match[0]

    for page in [*args.root.glob("README.md"), *args.root.glob("docs/*.md")]:
        page.write_text(_BLOCK.sub(fill, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
