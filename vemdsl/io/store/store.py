"""A stored run: a folder that `load` reads back bit for bit, and a PVD file for ParaView.

The manual describes the format. `run.json` says what is valid, and is replaced last and in one step. So a
process that is killed at any moment leaves the run as it was at some earlier one.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import secrets
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from ..._core.arguments import as_path
from ..._core.arrays import Array
from ..._core.errors import VemError
from ...language.terminals import Coefficient
from ..atomic import PARTIAL, replacing, write_text
from ..data import FieldWriter
from ..formats.vtu import write_collection
from .describe import Json, describe_fields, mesh_arrays, restore_fields, restore_mesh, version_for

if sys.platform != "win32":
    import fcntl

FORMAT, VERSION = "vemdsl run", 2
INDEX, VALUES = "run.json", "values.f64"
DATA_FOLDER = re.compile(r"vemdsl-data-[0-9a-f]{8}")  # a name that no folder of the user's has, as stale ones go
FILE_SUFFIXES = (
    ".vtu",
    ".vtk",
    ".vtp",
    ".npz",
    ".npy",
    ".h5",
    ".hdf5",
    ".xdmf",
    ".mat",
    ".json",
    ".csv",
    ".pkl",
    ".png",
)


class Store:
    """A stored run on the disk. `path` is a folder, or a .pvd file with its folder beside it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        path = as_path(path).absolute()
        self._place(path)
        if os.path.islink(path) and not self.exists:  # the run belongs with the file or folder that the link names
            self._place(Path(os.path.realpath(path)))
        self.index: Json = {}

    def _place(self, path: Path) -> None:
        if path.name == INDEX or (path.name == "solution.pvd" and (path.parent / INDEX).exists()):
            path = path.parent
        if path.suffix.lower() == ".pvd":
            self.folder, self.collection = path.with_name(f"{path.stem}_files"), path
        elif os.path.isfile(path) or path.suffix.lower() in FILE_SUFFIXES:
            raise VemError(
                f"A run is stored as a folder, or as a .pvd file with a folder beside it, not as {path.name}."
            )
        else:
            self.folder, self.collection = path, path / "solution.pvd"

    @property
    def exists(self) -> bool:
        """Whether the folder holds a run."""
        return os.path.exists(self.folder / INDEX)

    @property
    def data(self) -> Path:
        """The folder that holds the arrays of the open run."""
        return self.folder / self.index["data"]

    def open(self) -> None:
        """Read the index, and refuse a format that is not ours or is newer."""
        if not self.exists:
            raise VemError(f"There is no stored run in {self.folder}: it has no {INDEX}.")
        with self.reading():
            index = json.loads((self.folder / INDEX).read_bytes())
            if index["format"] != FORMAT:
                raise ValueError(f"its format is {index['format']!r}")
            if index["version"] > VERSION:
                raise VemError(
                    f"The run in {self.folder} has the format version {index['version']}, which is newer than this "
                    f"vemdsl's {VERSION}. Upgrade vemdsl to open it."
                )
            if not DATA_FOLDER.fullmatch(index["data"]) or not re.fullmatch(r"state-\d+\.npz", index["state"]):
                raise ValueError("it names files outside itself")
        self.index = index

    def fields(self) -> list[Coefficient]:
        """The unknowns, on a new copy of the stored mesh."""
        with self.reading():
            return restore_fields(self.index, restore_mesh(self.index["mesh"], self.arrays("mesh.npz")))

    def arrays(self, name: str) -> dict[str, Array]:
        """The arrays of one .npz file of the run."""
        with self.reading(), np.load(self.data / name, allow_pickle=False) as file:
            return dict(file)

    def frames(self, extra: Array | None = None) -> Array:
        """All the saved states, [time, dof], read from the disk as they are used. `extra` becomes one more row."""
        shape = len(self.index["times"]) + (extra is not None), sum(field["num_dofs"] for field in self.index["fields"])
        with self.reading():
            if extra is not None:
                self._put(len(self.index["times"]), extra)
            if (self.data / VALUES).stat().st_size < 8 * shape[0] * shape[1]:
                raise ValueError(f"{VALUES} is cut off")
            frames = np.asarray(np.memmap(self.data / VALUES, "<f8", "c", shape=shape))
        if extra is not None:
            frames[-1] = extra  # now a private copy, which a later run that goes on from here does not overwrite
        return frames

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Meanwhile, any failure to read is reported as damage to the run."""
        try:
            yield
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise VemError(f"The run in {self.folder} is damaged ({type(error).__name__}: {error}).") from error

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The system frees the lock when its process ends, however that happens.

        On a file system without locks nothing keeps a second writer out. A marker file would, but it would outlive a
        job that is killed, and then keep out the job that resumes it.
        """
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(self.folder / ".lock")
            try:
                if _has_locks(self.folder):
                    lock.acquire(blocking=False)
            except filelock.Timeout:
                raise VemError(
                    f"Another process is writing to {self.folder}. Wait for it, or choose another folder."
                ) from None
        try:
            yield
        finally:
            lock.release()

    def begin(
        self, fields: Sequence[Coefficient], subdivide: bool | int | None, overwrite: bool, advice: str = ""
    ) -> None:
        """Start a new run. An earlier one stays whole until the first `commit`."""
        if (self.exists or self.collection.exists()) and not overwrite:
            raise VemError(f"{self.collection} holds an earlier run. To replace it, give overwrite=True{advice}.")
        self._writer = FieldWriter(fields, subdivide)
        description, arrays = mesh_arrays(fields[0].space.mesh)
        self.index = {
            "format": FORMAT,
            "version": version_for(fields),
            "data": f"vemdsl-data-{secrets.token_hex(4)}",
            "mesh": description,
        }
        self.index |= {**describe_fields(fields), "subdivide": self._writer.level, "times": [], "state": "state-0.npz"}
        with self._writing():
            self.data.mkdir()
            (self.data / VALUES).touch()
        self._save_arrays("mesh.npz", arrays)

    def carry_on(self, fields: Sequence[Coefficient]) -> None:
        """Go on with the run that is open."""
        self._writer = FieldWriter(fields, self.index["subdivide"])
        self._publish()

    def commit(
        self, frames: Sequence[tuple[float, Array]], details: Mapping[str, object], arrays: Mapping[str, Array]
    ) -> None:
        """Add frames, and replace the details and the arrays that a resumed run needs."""
        times = list(self.index["times"])
        lengths = np.cumsum([field["num_dofs"] for field in self.index["fields"]])[:-1]
        for time, values in frames:
            with self._writing():
                self._put(len(times), values, durable=values is frames[-1][1])
            self._writer.write(self.data / f"{len(times):06}.vtu", np.split(values, lengths))
            times.append(float(time))
        state = f"state-{int(self.index['state'][6:-4]) + 1}.npz"
        self._save_arrays(state, arrays)
        index = {**self.index, **details, "times": times, "state": state}
        write_text(self.folder / INDEX, json.dumps(index), durable=True)
        self.index = index
        self._publish()

    def _publish(self) -> None:
        """Bring the PVD file up to date with the index, and remove the files that the index no longer names."""
        folder = self.data.relative_to(self.collection.parent).as_posix()
        write_collection(
            self.collection, self.index["times"], [f"{folder}/{i:06}.vtu" for i in range(len(self.index["times"]))]
        )
        for path in self.folder.iterdir():
            if DATA_FOLDER.fullmatch(path.name) and path != self.data:
                shutil.rmtree(path, ignore_errors=True)
        for path in (*self.data.glob("state-*"), *self.data.glob(PARTIAL + "*"), *self.folder.glob(PARTIAL + "*")):
            if path.name != self.index["state"]:
                with contextlib.suppress(OSError):  # on Windows a reader may have it open; it goes the next time
                    path.unlink()

    def _put(self, row: int, values: Array, durable: bool = False) -> None:
        with (self.data / VALUES).open("rb+") as file:
            file.seek(8 * row * len(values))
            file.write(np.asarray(values, "<f8").tobytes())
            if durable:
                file.flush()
                os.fsync(file.fileno())

    def _save_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        with replacing(self.data / name, durable=True) as temporary:
            np.savez(temporary, **arrays)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise VemError(f"Cannot write to {self.folder}: {error.strerror or error}.") from error


def _has_locks(folder: Path) -> bool:
    """Whether the file system can lock files. Each version of filelock takes the lack of locks in another way."""
    if sys.platform != "win32":
        with tempfile.TemporaryFile(dir=folder, prefix=PARTIAL) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
