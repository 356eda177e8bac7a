"""What a report says, apart from where it is shown. All text is plain, never markup."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from optuna_newtonbo._study.display.charts import Chart

# Where a row is written as a line, cells under these headers need no label.
SELF_EXPLAINING = ("parameter", "notes", "settings")


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class Section(NamedTuple):
    title: str
    lines: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()


class Content(NamedTuple):
    title: str
    # The verdict, and the tables that it points to.
    verdict: list[str]
    tables: list[Table]
    findings: list[Section]
    # Their sentences explain their charts, so plain text leaves them out.
    pictures: list[Section]
