"""Data files that the repository does not hold, verified by checksum."""

from __future__ import annotations

import gzip
import hashlib
import importlib
import zlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType


class UnavailableError(Exception):
    """A problem lacks a file, a program or a package."""


def require(package: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise UnavailableError(f"{package} is missing. The extra `benchmarks` has it.") from error


@dataclass(frozen=True)
class DataFile:
    name: str
    sha256: str  # of the unpacked content; a text has LF line endings
    source: str
    is_text: bool = True

    def read(self, data_dir: Path) -> bytes:
        path = data_dir / self.name
        if not path.is_file():
            raise UnavailableError(f"{path} is missing (see --data-dir). It is {self.source}.")
        content = path.read_bytes()
        try:
            content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        except (OSError, EOFError, zlib.error) as error:
            raise UnavailableError(f"{path} cannot be unpacked: {error}.") from error
        if self.is_text:
            content = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise UnavailableError(f"{path} has the wrong checksum. It should be {self.source}.")
        return content


DNA = DataFile(
    "dna.scale.gz",
    "03d39477c5e48415e9cd18e006efc8f7a3b5c3deaee8289a72511c35070e3cfe",
    "the training file dna.scale of the LIBSVM data collection, gzipped: "
    "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/multiclass.html#dna",
)
ROVER_OBSTACLES = DataFile(
    "rover_obstacles.csv",
    "56f26da05fb85c9238b2030c5262c7a982291ce25be4e4f69367ee13c0998947",
    "the 113 obstacle centres of https://github.com/zi-w/Ensemble-Bayesian-Optimization "
    "(commit 4e6f9ed), one per line under the header x,y",
)
