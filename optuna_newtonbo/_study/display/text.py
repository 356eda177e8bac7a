"""A report as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from optuna_newtonbo._study.display.content import Content, Table

_WIDTH, _INDENT = 100, "  "
# No column is wrapped to fewer letters than this.
_NARROWEST = 26


def wrapped(text: str, width: int) -> list[str]:
    """A name or a number is never split, nor parted from its = or ±."""
    glued = text.replace(" = ", "\0=\0").replace(" ± ", "\0±\0")
    lines = textwrap.wrap(glued, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _sentences(sentences: Iterable[str]) -> Iterator[str]:
    return (_INDENT + line for own in sentences for line in wrapped(own, _WIDTH - len(_INDENT)))


def _table(table: Table) -> Iterator[str]:
    rows = [table.header, *table.rows]
    widths = [max(1, *map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + len(_INDENT) * len(widths) > _WIDTH and max(widths) > _NARROWEST:
        widths[widths.index(max(widths))] -= 1
    cells = [list(map(wrapped, row, widths)) for row in rows]
    lines = [line for row in cells for line in zip_longest(*row, fillvalue="")]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    yield ""
    for line in lines:
        yield (_INDENT + _INDENT.join(map(str.ljust, line, widths))).rstrip()


def as_text(content: Content) -> str:
    lines = [content.title, "", *_sentences(content.verdict)]
    lines += [line for table in content.tables for line in _table(table)]
    for section in content.findings:
        lines += ["", section.title, *_sentences(section.lines)]
        lines += [line for table in section.tables for line in _table(table)]
    return "\n".join(lines)
