"""Set up a virtual environment in this clone, and run something in it. Needs only Python."""

from __future__ import annotations

import argparse
import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST_PYTHON = (3, 10)
# The release that the checks and benchmarks run with. Only `dev` installs it.
TORCH = "torch==2.13.0"
# Each task's extra, and its arguments to Python.
TASKS = {
    "example": ("examples", [str(ROOT / "examples" / "weighted_lasso.py")]),
    "test": ("test", ["-m", "pytest", "-n", "2", "--dist", "worksteal"]),
    "dev": ("dev", []),
}


def environment(folder: Path) -> Path:
    """Returns the Python of the virtual environment in ``folder``, which is made if need be."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not os.path.lexists(python):
        subprocess.run([sys.executable, "-m", "venv", str(folder)])
    check = f"import sys, pip; assert sys.version_info >= {OLDEST_PYTHON}"
    if not python.exists() or subprocess.run([python, "-c", check], capture_output=True).returncode:
        sys.exit(
            f"{folder} has no working Python with pip, or one that is too old. "
            "Delete that folder, or name another with --venv."
        )
    return python


def install(python: Path, folder: Path, extra: str) -> None:
    """Does nothing if the requirements have not changed since the last time."""
    requirements = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT} {TORCH}".encode()
    digest = hashlib.sha256(requirements).hexdigest()[:12]
    stamp = folder / f"installed-{extra}-{digest}"
    # The extra dev holds the others.
    if stamp.exists() or (folder / f"installed-dev-{digest}").exists():
        return
    print(f"Installing the extra '{extra}' into {folder}. This may take minutes.", flush=True)
    pip = [str(python), "-m", "pip", "--disable-pip-version-check", "install", "-qq"]
    package = ["--prefer-binary", "-e", f"{ROOT}[{extra}]"]
    for wanted in [[TORCH], package] if extra == "dev" else [package]:
        if subprocess.run([*pip, *wanted]).returncode:
            sys.exit(f"pip could not install {wanted[-1]}; its message is above.")
    stamp.touch()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="by default .venv")
    parser.add_argument("task", choices=TASKS, help="dev only installs what contributors need")
    parser.add_argument("rest", nargs=argparse.REMAINDER, help="passed to the example or to pytest")
    args = parser.parse_args()
    if sys.version_info < OLDEST_PYTHON:
        needed, found = ("{}.{}".format(*version) for version in (OLDEST_PYTHON, sys.version_info))
        sys.exit(f"optuna-newtonbo needs Python {needed} or later, and this is Python {found}.")
    extra, command = TASKS[args.task]
    python = environment(args.venv.resolve())
    install(python, args.venv.resolve(), extra)
    if not command:
        return 0
    folder = ROOT if args.task == "test" else None
    return subprocess.run([str(python), *command, *args.rest], cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main())
