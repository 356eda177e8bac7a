"""MOPTA08 (Jones, 2008), in the penalised form of Eriksson and Jankowiak (2021).

The adapter has been run only against a stand-in, since the program cannot be redistributed.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.problems.base import Array, CubeFunction, cube_problem
from benchmarks.problems.data import UnavailableError

_N_OUTPUTS = 69


def mopta08(seed: int, data_dir: Path) -> CubeFunction:
    program = (data_dir / "mopta08").resolve()
    if not (program.is_file() and os.access(program, os.X_OK)):
        raise UnavailableError(
            f"{program} is missing or not executable. Put or link your MOPTA08 program there."
        )

    def penalised_mass(u: Array) -> float:
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(Path(folder, "input.txt"), u)
            subprocess.run([program], cwd=folder, check=True, capture_output=True)
            try:
                text = Path(folder, "output.txt").read_text(encoding="utf-8-sig")
                outputs = np.array(text.split(), float)
            except (OSError, ValueError) as error:
                raise ValueError(f"{program} left no readable output.txt: {error}") from error
        if len(outputs) != _N_OUTPUTS:
            raise ValueError(f"{program} wrote {len(outputs)} numbers, not {_N_OUTPUTS}.")
        return float(outputs[0] + 10 * np.maximum(outputs[1:], 0).sum())

    return penalised_mass


PROBLEMS = [cube_problem("mopta08", 124, 250, mopta08)]
