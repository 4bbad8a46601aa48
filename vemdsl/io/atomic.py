"""Writes that either happen whole or leave the old file as it was."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import VemError

PARTIAL = ".partial-"  # begins the name of a file that is being written


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which is renamed to `path` once it has been written.

    If `durable`, the bytes are on the disk before that, so that the file also survives a power cut.
    """
    temporary = path.with_name(f"{PARTIAL}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
        if durable:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        cause = f"there is no folder {path.parent}" if not path.parent.is_dir() else error.strerror or error
        raise VemError(f"Cannot write {path}: {cause}.") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: Path, text: str, durable: bool = False) -> None:
    with replacing(path, durable) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
