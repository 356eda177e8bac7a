import socket
import sqlite3
import sys
from pathlib import Path

import optuna
import pytest

from optuna_newtonbo import diagnose
from optuna_newtonbo._study.reports.command import main
from tests.helpers import bowl, python
from tests.study.monitoring.test_botorch import random_study
from tests.study.storage.workers import open_storage


def error_of(*arguments):
    with pytest.raises(SystemExit) as caught:
        main(["report", *map(str, arguments)])
    return str(caught.value)


@pytest.mark.parametrize("scheme", ["sqlite:///", "journal:"])
def test_it_reports_lists_the_studies_and_leaves_the_storage_as_it_was(scheme, tmp_path, capsys):
    file = tmp_path / "my études#1"
    storage, location = open_storage(scheme + str(file)), scheme.replace("journal:", "") + str(file)
    study = random_study(lambda trial: bowl(trial, 2), 12, storage=storage, study_name="first")
    main(["report", location])
    assert capsys.readouterr().out == f"{diagnose(study)}\n"
    optuna.create_study(storage=storage, study_name="second")
    before = file.read_bytes()
    assert error_of(location).endswith(
        "several studies. Choose one with --study-name:\n  first\n  second"
    )
    assert "no study 'third'" in error_of(location, "--study-name", "third")
    assert "the storage itself" in error_of(location, "--html", file)
    assert "No such file" in error_of(
        location, "--study-name", "first", "--html", tmp_path / "a" / "b"
    )
    main(["report", location, "--study-name", "first", "--html", str(tmp_path / "report.html")])
    assert file.read_bytes() == before
    assert {path.name for path in tmp_path.iterdir()} == {file.name, "report.html"}


def test_it_opens_the_sqlite_urls_that_optuna_opens(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_study(bowl, 2, storage="sqlite:///a b.db", study_name="mine")
    before = (file := tmp_path / "a b.db").read_bytes()
    for url in (
        "sqlite+pysqlite:///a b.db?timeout=30",
        "sqlite:///a b.db?uri=true",
        "sqlite:///file:a b.db?uri=1&mode=rwc&cache=shared",
        f"sqlite:///file:{file}?mode=ro&uri=true",
        f"sqlite:///{file.as_uri()}?immutable=1&uri=true",
        f"sqlite:///file://localhost{file}?uri=True",
    ):
        assert optuna.get_all_study_names(url) == ["mine"]
        main(["report", url])
        assert capsys.readouterr().out.startswith("Study mine: 2 complete")
    assert "there is no file b.db" in error_of("sqlite:///file:b.db?uri=true&mode=rwc")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == {file: before}


def test_the_journal_of_a_dead_writer_is_named_with_a_remedy_that_works(tmp_path, capsys):
    random_study(bowl, 2, storage=(url := f"sqlite:///{tmp_path}/a.db"), study_name="mine")
    dies_in_a_write = f"""
import os, sqlite3
connection = sqlite3.connect({str(tmp_path / "a.db")!r})
connection.execute("pragma cache_size = 1")
connection.execute("update studies set study_name = zeroblob(1000000)")
os._exit(0)
"""
    python("-c", dies_in_a_write)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "died while writing, and left" in error_of(url)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert optuna.get_all_study_names(url) == ["mine"]
    main(["report", url])
    assert "2 complete" in capsys.readouterr().out


def test_a_journal_that_ends_within_a_line_is_read_with_a_note(tmp_path, capsys):
    random_study(bowl, 2, storage=open_storage(f"journal:{(file := tmp_path / 'a.log')}"))
    main(["report", str(file)])
    assert not capsys.readouterr().err
    file.write_bytes(file.read_bytes()[:-9])
    main(["report", str(file)])
    out, err = capsys.readouterr()
    assert "1 complete" in out
    assert "last line is unfinished" in err
    file.write_bytes(file.read_bytes() + b"\n")
    main(["report", str(file)])
    assert "last line is not JSON" in capsys.readouterr().err


def test_what_is_no_storage_is_named_and_never_made_into_one(tmp_path):
    (text := tmp_path / "notes").write_text("some\nnotes\n")
    with sqlite3.connect(other := tmp_path / "other.db") as connection:
        connection.execute("create table own (x)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for location, message in [
        (tmp_path / "missing", "there is no file"),
        (f"sqlite:///{tmp_path}/missing", "there is no file"),
        (tmp_path, "there is no file"),
        (text, "no journal, or a damaged one: a line of it is not JSON"),
        (other, "sqlite:///"),
        (f"sqlite:///{text}", "not a database"),
        (f"sqlite:///{other}", "no tables of Optuna's"),
    ]:
        assert message in error_of(location)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg2://me:hunter2@127.0.0.1:{}/db",
        "mysql+pymysql://me@127.0.0.1:{}/db?password=hunter2",
        "unknown://me:hunter2@127.0.0.1:{}/db",
        "postgresql:/me:hunter2@127.0.0.1:{}/db",
        "postgresql://me:a@b:hunter2@127.0.0.1:{}/db",
        "unknown://me:hunter2/db",
        "unknown://me:hunter2",
        "unknown://me:a/hunter2/db",
        "unknown:/me:hunter2/db",
        "me:a\\hunter2@127.0.0.1:{}/db",
    ],
)
def test_a_password_is_never_shown(url, capsys):
    # The port is ours, and nothing listens on it.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = url.format(held.getsockname()[1])
        shown = error_of(url) + error_of("study.log", url) + str(capsys.readouterr())
        with pytest.raises(SystemExit):
            main([url])
    shown += str(capsys.readouterr())
    assert "optuna-newtonbo: " in shown
    assert "hunter2" not in shown


def test_the_program_is_installed():
    program = Path(sys.executable).with_name("optuna-newtonbo")
    if not program.exists():
        pytest.skip("the package is not installed in this environment")
    assert "--study-name" in python(program, "report", "--help").stdout
