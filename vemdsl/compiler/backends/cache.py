"""Turns printed source into functions, and keeps Numba's machine code on disk.

An entry is a folder named by a hash of all that the code depends on. Files arrive by renaming, so there are no
locks, and a process that is killed leaves nothing for others to wait on. A damaged entry is made again. Where
nothing can be written, kernels are compiled in memory.
"""

from __future__ import annotations

import contextlib
import hashlib
import linecache
import os
import sys
import tempfile
import types
from collections.abc import Callable, Hashable, Sequence
from functools import cache, lru_cache
from pathlib import Path

import platformdirs

from ..._core.arrays import Array
from ..._core.log import log
from ..._core.renaming import rename
from ...geometry import monomials
from ...language.linearity import UNDERFLOW
from ..ir import External, Formula
from .print_numpy import print_formula

# The caches in this module are keyed by all that a result depends on, the source text first, so none can go stale.


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    return Path(os.environ.get("VEMDSL_CACHE_DIR") or platformdirs.user_cache_dir("vemdsl")).expanduser().absolute()


@lru_cache(maxsize=512)
def python_function(source: str, externals: tuple[External, ...] = ()) -> Callable[..., Array]:
    """The function `kernel` that `source` defines."""
    filename = f"<vemdsl kernel {_digest(source)}>"
    linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename  # for tracebacks
    namespace = {f"external{i}": function for i, function in enumerate(externals)}
    exec(compile(source, filename, "exec"), namespace)
    return namespace["kernel"]


def formula_function(formula: Formula) -> Callable[..., Array]:
    """A formula as a function of NumPy arrays, one for each of its inputs."""
    return python_function(print_formula(formula), formula.externals)


def numba_function(source: str, arguments: Sequence[Array | int]) -> Callable[..., object]:
    """The function `kernel` that `source` defines, compiled for arguments like these."""
    import numba

    return _compiled(source, tuple(map(numba.typeof, arguments)), cache_folder())


@cache
def _compiled(source: str, signature: tuple[Hashable, ...], folder: Path) -> Callable[..., object]:
    import numba

    name = f"kernel_{_digest(source, repr(signature), _toolchain())}"
    path = folder / name / f"{name}.py"
    module = sys.modules[f"vemdsl_{name}"] = types.ModuleType(f"vemdsl_{name}")  # Numba looks it up by name
    exec(compile(source, str(path), "exec"), module.__dict__)  # what runs is the text in memory, never the file
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    for _attempt in range(2):
        try:
            _store(path, source)
            function = numba.njit(signature, cache=True, **options)(module.kernel)
        except Exception:  # a damaged entry can raise anything; a fault in the kernel is raised again below
            with contextlib.suppress(OSError):
                for file in list(path.parent.glob("**/*.nb[ic]")):
                    file.unlink()
        else:
            event = "loaded from the disk cache" if function.stats.cache_hits else "compiled by Numba, and stored"
            log.info("The kernel %s was %s in %s.", kernel_name(source), event, path.parent)
            return function
    log.info("Numba compiles the kernel %s in memory, as %s cannot keep it.", kernel_name(source), folder)
    return numba.njit(signature, **options)(module.kernel)


def kernel_name(source: str) -> str:
    """A short name for a kernel in the log."""
    return _digest(source)[:8]


def _store(path: Path, source: str) -> None:
    with contextlib.suppress(OSError):
        if path.read_bytes() == source.encode():
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".tmp", delete=False) as file:
        file.write(source.encode())
    try:
        rename(Path(file.name), path)
    finally:
        Path(file.name).unlink(missing_ok=True)


@cache
def _toolchain() -> str:
    """All that decides the machine code, apart from the kernel's source."""
    import numba
    from llvmlite import binding

    names = "elementary", "lanes", "interleaving", "runtime_numba", "runtime_nodes"
    ours = [Path(__file__).with_name(f"{name}.py") for name in names]
    texts = [path.read_text(encoding="utf-8") for path in (*ours, Path(monomials.__file__))]
    return _digest(*texts, repr(UNDERFLOW), numba.__version__, sys.version, binding.get_host_cpu_name())


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:24]
