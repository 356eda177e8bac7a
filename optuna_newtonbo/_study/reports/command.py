"""The program ``optuna-newtonbo``. It only ever reads a storage."""

from __future__ import annotations

import argparse
import contextlib
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote

import optuna
import sqlalchemy
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend

from optuna_newtonbo._study.reports.diagnosis import diagnose

# In a URL, before the host or in the query.
_PASSWORDS = (
    r"(?::/+|^)[^:/]*:(?!/)(.*)@",
    r"://[^:/]*:(.*)@",
    r"(?i)(?:password|passwd|pwd)(?:=|%3D)([^&;]+)",
)


def _without_passwords(message: str, arguments: Sequence[str]) -> str:
    """Drivers quote a URL whole, or piece by piece if its password holds a separator."""
    found = [own for word in arguments for rule in _PASSWORDS for own in re.findall(rule, word)]
    secrets = {s for own in found for s in (own, unquote(own), *re.split("[@:/?#]", own)) if s}
    for secret in sorted(secrets, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
    return message


def _existing(name: str) -> Path:
    if not Path(name).is_file():
        raise ValueError(f"there is no file {name}")
    return Path(name).resolve()


def _open(location: str) -> tuple[BaseStorage, Path | None]:
    """Also returns its file, if it is one."""
    if "://" not in location:
        path = _existing(location)
        with contextlib.suppress(ValueError, KeyError, TypeError, AssertionError):
            if (journal := JournalStorage(JournalFileBackend(str(path)))).get_all_studies():
                return journal, path
        raise ValueError(
            f"{location} is no journal with a study in it, or a damaged one. "
            f"For SQLite, write sqlite:///{location}"
        )
    url, file = sqlalchemy.engine.make_url(location), None
    if url.get_backend_name() == "sqlite":
        file = _existing(url.database or ":memory:")
        url = url.set(database=file.as_uri(), query={"mode": "ro", "uri": "true"})
    # Optuna would set up a database that lacks these.
    engine = sqlalchemy.create_engine(url)
    if {"version_info", "alembic_version"} - set(sqlalchemy.inspect(engine).get_table_names()):
        raise ValueError("the database holds no tables of Optuna's")
    engine.dispose()
    return RDBStorage(url.render_as_string(hide_password=False), skip_table_creation=True), file


def _report(location: str, name: str | None, html: Path | None) -> None:
    storage, file = _open(location)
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
        ValueError,
        optuna.exceptions.OptunaError,
        sqlalchemy.exc.SQLAlchemyError,
    ) as error:
        cause = getattr(error, "orig", None) or error
        sys.exit(f"optuna-newtonbo: {_without_passwords(str(cause).strip(), words)}")
