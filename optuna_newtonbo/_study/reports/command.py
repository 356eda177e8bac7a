"""The program ``optuna-newtonbo``. It only ever reads a storage."""

from __future__ import annotations

import argparse
import json
import re
import sys
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import optuna
import sqlalchemy
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from sqlalchemy.engine import URL
from sqlalchemy.util import asbool

from optuna_newtonbo._study.reports.diagnosis import diagnose

# After a user's name: up to the host, or to the end if the host was forgotten and no port follows.
# Or in the query.
_PASSWORDS = (
    r"(?s)(?::/+|^)[^:/]*:(?!/)(.*)@",
    r"(?s)://[^:/]*:(.*)@",
    r"(?:://?|^)[^:/\[]*:(?![/\\]|\d{1,5}(?:/|$))([^@]+)$",
    r"(?i)(?:password|passwd|pwd|secret|token)(?:=|%3D)([^&;]+)",
)


def _without_passwords(message: str, arguments: Sequence[str]) -> str:
    """Drivers quote a password whole, escaped, or in pieces, so each of its words is hidden."""
    found = [own for word in arguments for rule in _PASSWORDS for own in re.findall(rule, word)]
    found += map(unquote, list(found))
    secrets = {secret for own in found for secret in (own, *re.findall(r"[^\W_]+", own))}
    for secret in sorted(secrets, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
    return message


def _existing(name: str) -> Path:
    if not Path(name).is_file():
        raise ValueError(f"there is no file {name}")
    return Path(name).resolve()


def _open_journal(location: str) -> tuple[BaseStorage, Path]:
    path = _existing(location)
    try:
        journal = JournalStorage(JournalFileBackend(str(path)))
    except (ValueError, KeyError, TypeError, AssertionError) as error:
        cause = "a line of it is no record of Optuna's"
        if isinstance(error, json.JSONDecodeError):
            cause = "a line of it is " + ("not JSON" if error.doc.strip() else "blank")
    else:
        if journal.get_all_studies():
            _note_a_lost_line(path)
            return journal, path
        cause = "it holds no study"
    raise ValueError(
        f"{location} is no journal, or a damaged one: {cause}. "
        f"For SQLite, write sqlite:///{location}"
    )


def _note_a_lost_line(journal: Path) -> None:
    """Optuna passes over it in silence, and it may hold a trial's result."""
    with journal.open("rb") as file:
        (last,) = deque(file, maxlen=1)
    if not last.endswith(b"\n"):
        cause = "is unfinished, and is left out. Its writer has died, or is still at work"
    else:
        try:
            json.loads(last.strip() or "{}")
            return
        except ValueError:
            cause = "is not JSON, and is left out"
    print(f"optuna-newtonbo: the journal's last line {cause}.", file=sys.stderr)


def _read_only(url: URL) -> tuple[URL, Path]:
    """An SQLite URL that cannot write, with its other options kept, and its file."""
    name = url.database or ":memory:"
    if name.startswith("file:") and asbool(url.query.get("uri", False)):
        name = url2pathname(urlsplit(name).path)
    file = _existing(name)
    return url.set(database=file.as_uri()).update_query_dict({"mode": "ro", "uri": "true"}), file


def _open_database(location: str) -> tuple[BaseStorage, Path | None]:
    try:
        url = sqlalchemy.engine.make_url(location)
    except (ValueError, sqlalchemy.exc.ArgumentError):
        # The parser's own message quotes whatever stands in the wrong place.
        raise ValueError(
            "the URL does not have the form dialect://user:password@host:port/database"
        ) from None
    url, file = _read_only(url) if url.get_backend_name() == "sqlite" else (url, None)
    engine = sqlalchemy.create_engine(url)
    try:
        tables = sqlalchemy.inspect(engine).get_table_names()
    except sqlalchemy.exc.OperationalError as error:
        if file and "readonly" in str(error.orig) and Path(f"{file}-journal").exists():
            raise ValueError(
                f"a process died while writing, and left {file}-journal behind. This command only "
                "reads, so it cannot undo the unfinished write. Keep that file, and run "
                f"`optuna studies --storage sqlite:///{file}` once, which does"
            ) from None
        raise
    finally:
        engine.dispose()
    # Optuna would set up a database that lacks these.
    if {"version_info", "alembic_version"} - set(tables):
        raise ValueError("the database holds no tables of Optuna's")
    return RDBStorage(url.render_as_string(hide_password=False), skip_table_creation=True), file


def _report(location: str, name: str | None, html: Path | None) -> None:
    storage, file = _open_database(location) if "://" in location else _open_journal(location)
    if html and file and html.exists() and html.samefile(file):
        raise ValueError("--html names the storage itself")
    if not (names := optuna.get_all_study_names(storage)):
        raise ValueError("the storage holds no study")
    if name not in names and (name is not None or len(names) > 1):
        cause = "there are several studies" if name is None else f"there is no study {name!r}"
        raise ValueError("\n  ".join([f"{cause}. Choose one with --study-name:", *names]))
    found = diagnose(optuna.load_study(study_name=name or names[0], storage=storage))
    encoding = sys.stdout.encoding or "utf-8"
    print(str(found).encode(encoding, "backslashreplace").decode(encoding))
    if html:
        found.to_html(html)


def main(arguments: Sequence[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments

    class Parser(argparse.ArgumentParser):
        def error(self, message: str) -> NoReturn:
            super().error(_without_passwords(message, words))

    parser = Parser(prog="optuna-newtonbo")
    report = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "report", help="say what a study has found", description="Say what a study has found."
    )
    report.add_argument("storage", metavar="STORAGE", help="a database's URL, or a journal file")
    report.add_argument("--study-name", metavar="NAME", help="needed if there are several")
    report.add_argument("--html", metavar="FILE", type=Path, help="also write it with pictures")
    args = parser.parse_args(words)
    try:
        _report(args.storage, args.study_name, args.html)
    except (
        ImportError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
        optuna.exceptions.OptunaError,
        sqlalchemy.exc.SQLAlchemyError,
    ) as error:
        cause = getattr(error, "orig", None) or error
        sys.exit(f"optuna-newtonbo: {_without_passwords(str(cause).strip(), words)}")
