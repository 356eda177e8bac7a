"""What a question about a study hands to the report. All text is plain, never markup."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from optuna_newtonbo._study.display.charts import Chart
from optuna_newtonbo._study.display.content import Table as Table


class CannotTellError(Exception):
    """The trials do not answer a question. The message says why."""


@dataclass(frozen=True)
class Answer:
    # Fields of the diagnosis.
    data: dict[str, Any]
    # Sentences under the question's title.
    lines: list[str]
    # A short sentence for the top of the report, if the user should act on it.
    verdict: str = ""
    # For the table of parameters: cells by header and name, and a few words of warning by name.
    columns: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    flags: Mapping[str, str] = field(default_factory=dict)
    # Shown below the sentences.
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    # Why the question's own field stays empty, though there is something else to say.
    withheld: str = ""
