"""Identity that survives equal names, and gives things a repeatable order."""

from __future__ import annotations

import itertools
from typing import Any

_SERIALS = itertools.count(1)


class Identified:
    """Something that equals only itself. A deep copy, or an unpickled one, is a new thing.

    Attributes:
        serial: Counts up in the order of creation.
        memo: What higher layers derive from this object, kept for as long as it lives.
    """

    def __init__(self) -> None:
        self.serial = next(_SERIALS)
        self.memo: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "memo": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, serial=next(_SERIALS))
