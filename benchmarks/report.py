"""Write the tables and plots of the kept results into the docs and the README."""

from __future__ import annotations

import argparse
import json
import re
from pathlib import Path

from benchmarks import results, suites
from benchmarks.reporting import figures, speed_tables, tables
from benchmarks.reporting.tables import Runs
from benchmarks.scorecard import racing
from benchmarks.scorecard import tables as scorecard
from benchmarks.scorecard.regret import Regrets

_BLOCK = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def suite_tables(runs: Runs) -> dict[str, str]:
    return {
        "parallel": tables.kept_gains(runs, suites.PARALLEL[::3]),
        "ax": tables.final_values(runs, suites.BESIDE_AX, suites.SUITES["ax"][0].methods),
        "assumptions": "\n\n".join(
            tables.final_values(runs, block.cases, block.methods)
            for block in suites.SUITES["assumptions"]
        ),
        "published": tables.final_values(runs, suites.PAPER_CASES, suites.PUBLISHED),
        "paper-baselines": tables.final_values(
            runs, suites.PAPER_SYNTHETIC, ["paper", "vanilla", *suites.OTHER_BASELINES]
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.report", description=__doc__)
    parser.add_argument("--results", type=Path, default=results.KEPT_RESULTS)
    parser.add_argument("--show", nargs="+", metavar="TABLE", help="print these, and write nothing")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[1])
    args = parser.parse_args()
    of_suites, scored = results.load(args.results), results.load(args.results / "scorecard")
    if not of_suites and not scored:
        parser.error(f"{args.results} holds no results")
    regrets = Regrets(scored)
    blocks = suite_tables(Runs(of_suites)) | scorecard.tables(regrets, scored)
    blocks |= racing.tables(regrets, scored)
    blocks["versions"] = "\n".join(sorted({f"- {curve.versions}" for curve in scored.values()}))
    path = args.results / "speed.json"
    if speed := path.exists() and json.loads(path.read_text()):
        blocks["whole-studies"] = speed_tables.whole_studies(speed)
        blocks["suggestions"] = speed_tables.suggestions(speed)
        blocks["speed-ratios"] = speed_tables.ratios(speed)
    if args.show:
        if unknown := set(args.show) - set(blocks):
            parser.error(f"unknown table {unknown.pop()!r}; the tables are {', '.join(blocks)}")
        print(*(f"{name}\n\n{blocks[name]}" for name in args.show), sep="\n\n")
        return

    folder = args.root / "docs" / "figures"
    if panels := scorecard.mean_curves(regrets):
        figures.regrets(panels, folder / "summary.png")
    if speed:
        figures.speed(speed, folder / "speed.png")

    def fill(match: re.Match[str]) -> str:
        return f"{match[1]}\n{blocks[match[2]]}\n\n{match[3]}" if match[2] in blocks else match[0]

    for page in [*args.root.glob("README.md"), *args.root.glob("docs/*.md")]:
        page.write_text(_BLOCK.sub(fill, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
