"""What is remembered of the few studies that were used last."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Generic, TypeVar

_STUDIES = 4
_T = TypeVar("_T")


class Recent(Generic[_T]):
    """An entry is taken out while in use, so that an interrupt leaves nothing half updated."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _T] = {}

    def take(self, key: Hashable) -> _T | None:
        return self._entries.pop(key, None)

    def put(self, key: Hashable, entry: _T) -> None:
        self._entries[key] = entry
        if len(self._entries) > _STUDIES:
            del self._entries[next(iter(self._entries))]
