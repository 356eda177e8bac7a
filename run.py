"""Set up a virtual environment in this clone, and run something in it. Needs only Python."""

from __future__ import annotations

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# For the tests' oracles and the benchmarks' peers.
# Installed first and alone, or pip takes the newest CUDA build.
TORCH = "torch==2.13.0"
# Each task's extra, and its arguments to Python.
TASKS = {
    "example": ("examples", [str(ROOT / "examples" / "weighted_lasso.py")]),
    "test": ("test", ["-m", "pytest", "-n", "2", "--dist", "worksteal"]),
    "dev": ("dev", []),
}


def prepare(folder: Path, extra: str) -> Path:
    """Returns the environment's Python. Installs again only if the requirements have changed."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    requirements = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT} {TORCH}".encode()
    digest = hashlib.sha256(requirements).hexdigest()[:12]
    stamp = folder / f"installed-{extra}-{digest}"
    # The extra dev holds the others.
    if not (stamp.exists() or (folder / f"installed-dev-{digest}").exists()):
        print(
            f"Installing the extra '{extra}' into {folder}. This takes a few minutes.", flush=True
        )
        pip = [str(python), "-m", "pip", "--disable-pip-version-check", "install", "-qq"]
        package = ["-e", f"{ROOT}[{extra}]"]
        for wanted in [package] if extra == "examples" else [[TORCH], package]:
            if subprocess.run([*pip, *wanted]).returncode:
                sys.exit(f"pip could not install {wanted[-1]}; its message is above.")
        stamp.touch()
    return python


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="by default .venv")
    parser.add_argument("task", choices=TASKS, help="dev only installs what contributors need")
    parser.add_argument("rest", nargs=argparse.REMAINDER, help="passed to the example or to pytest")
    args = parser.parse_args()
    extra, command = TASKS[args.task]
    python = prepare(args.venv.resolve(), extra)
    if not command:
        return 0
    folder = ROOT if args.task == "test" else None
    return subprocess.run([str(python), *command, *args.rest], cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main())
