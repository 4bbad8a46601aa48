"""Writes that either happen whole or leave the old file as it was."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..arguments import as_path, one_of
from ..errors import VemError

PARTIAL = ".partial-"  # begins the name of a file that is being written


def path_to_write(path: Any, suffixes: Sequence[str], what: str, error: type[VemError] = VemError) -> Path:
    """The user's path, checked before any work is spent on what goes there."""
    path = as_path(path, error)
    one_of(path.suffix.lower(), suffixes, what, error)
    if not path.parent.is_dir():
        raise error(f"Cannot write {path}: there is no folder {path.parent}.")
    return path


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
