"""The compile cache: machine code for each model structure, kept in the user's private cache folder.

A later run loads the code without importing PyMC. An entry holds only object code,
behind a checksum, and is rebuilt when it is missing or damaged.
"""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from platformdirs import user_cache_path

from tunnelcast.errors import InputError
from tunnelcast.files import write_atomically
from tunnelcast.models.common.maths import Array
from tunnelcast.studies.problem import Problem

LIBRARIES = ("tunnelcast", "pymc", "pytensor", "llvmlite", "numpy", "scipy")
PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

_engines: dict[str, Any] = {}
_loading = threading.Lock()


class NativeDensity:
    """A problem's compiled log density, bound to its inputs. `compiling` is called if it is not cached."""

    def __init__(self, problem: Problem, compiling: Callable[[], None]) -> None:
        def build() -> bytes:
            compiling()
            from tunnelcast.inference.compiler.module import object_code
            from tunnelcast.inference.graph import density_graph

            return object_code(*density_graph(problem), _machine())

        self.inputs = problem.inputs
        self.size = len(problem.prior.free) + problem.model.latents
        self.table = np.array([n for each in self.inputs.values() for n in (each.ctypes.data, *each.shape)], np.int64)
        engine = _engine(_structure(problem), build)
        self.density, self.keep = engine.get_function_address("density"), engine.get_function_address("keep")
        self._call = PROTOTYPE(self.density)

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The log density and its gradient; −inf where either is not finite."""
        position, gradient, value = np.array(position, dtype=float), np.zeros(self.size), np.zeros(1)
        addresses = (array.ctypes.data for array in (position, gradient, value, self.table))
        return (-np.inf, np.zeros(self.size)) if self._call(self.size, *addresses) else (value[0], gradient)


def cache_folder() -> Path | None:
    """None where there is no folder that only this user can write to."""
    folder = Path(os.environ.get("TUNNELCAST_CACHE") or user_cache_path("tunnelcast")) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    private = os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
    return folder if private and os.access(folder, os.W_OK) else None


def _structure(problem: Problem) -> str:
    density = problem.model.density
    return repr((density, [(name, each.dtype.name, each.ndim) for name, each in problem.inputs.items()]))


@cache
def _environment() -> str:
    """All of the package's source counts, so that no change to a formula can meet stale code."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py"))]
    return repr(([version(name) for name in LIBRARIES], llvm.get_process_triple(), sources))


def _machine() -> Any:
    """Any processor of this architecture, so that machines which share a home folder can share the cache."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=1, jit=True)


def _engine(structure: str, build: Callable[[], bytes]) -> Any:
    key = hashlib.sha256((_environment() + structure).encode()).hexdigest()[:40]
    with _loading:
        if key not in _engines:
            folder = cache_folder()
            code = _cached(folder / f"{key}.code", build) if folder else build()
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _engines[key] = engine
    return _engines[key]


def _cached(path: Path, build: Callable[[], bytes]) -> bytes:
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(path.name.encode() + stored[32:]).digest() == stored[:32]:
            return stored[32:]
    code = build()
    with suppress(InputError):
        write_atomically(path, hashlib.sha256(path.name.encode() + code).digest() + code)
    return code
