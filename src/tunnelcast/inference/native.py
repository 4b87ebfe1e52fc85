"""The compile cache: machine code for each model structure, kept in the user's private cache folder.

A later run loads the code without importing PyMC. An entry holds only a symbol's name and its object
code, behind a checksum, and is rebuilt when it is missing or damaged.
"""

import ctypes
import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from filelock import FileLock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from tunnelcast.errors import InputError
from tunnelcast.files import write_atomically
from tunnelcast.inference.problem import Problem
from tunnelcast.models.maths import Array

LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
FORMULAS = (
    *("inference/graph.py", "inference/problem.py", "models/maths.py", "models/spline.py"),
    *("models/copulas.py", "models/dependence.py", "models/distributions.py"),
)
PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


@dataclass(frozen=True)
class Code:
    """The address of a C function, and the object that keeps it in memory."""

    address: int
    owner: Any


_loaded: dict[str, Code] = {}


class NativeDensity:
    """A problem's compiled log density, bound to its inputs."""

    def __init__(self, problem: Problem, compiling: Callable[[], None]) -> None:
        def graph() -> Any:
            from tunnelcast.inference import graph

            return graph

        def density() -> Any:
            compiling()
            return graph().compile_density(problem)

        self.inputs = problem.inputs
        self.size = len(problem.prior.free) + problem.model.latents
        self.table = np.array([n for each in self.inputs.values() for n in (each.ctypes.data, *each.shape)], np.int64)
        self.density = _cached(_structure(problem), density)
        self.copy = _cached("copy", lambda: graph().compile_copy())
        self._call = PROTOTYPE(self.density.address)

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
    module = Path(sys.modules[type(density).__module__].__file__ or "")
    sources = [path.read_text(encoding="utf-8") for path in sorted(module.parent.glob("*density.py"))]
    return repr((density, sources, [(name, each.dtype.name, each.ndim) for name, each in problem.inputs.items()]))


@cache
def _environment() -> str:
    package = Path(__file__).parents[1]
    sources = [(package / name).read_text(encoding="utf-8") for name in FORMULAS]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((sys.version_info[:2], [version(name) for name in LIBRARIES], processor, sources))


def _cached(structure: str, build: Callable[[], Any]) -> Code:
    key = hashlib.sha256((_environment() + structure).encode()).hexdigest()[:40]
    if key not in _loaded:
        folder = cache_folder()
        if folder is None:
            function = build()
            _loaded[key] = Code(function.address, function)
        else:
            # Processes that need the same structure wait for one of them to compile it.
            with FileLock(folder / f"{key}.lock"):
                _loaded[key] = _load(folder / f"{key}.code") or _store(folder / f"{key}.code", build())
    return _loaded[key]


def _store(path: Path, function: Any) -> Code:
    library = function._library
    if not library.has_dynamic_globals:
        content = function.native_name.encode() + b"\n" + library._get_compiled_object()
        with suppress(InputError):
            write_atomically(path, hashlib.sha256(content).digest() + content)
    return Code(function.address, function)


def _load(path: Path) -> Code | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(stored[32:]).digest() != stored[:32]:
        return None
    name, _, code = stored[32:].partition(b"\n")
    rtsys.initialize(cpu_target.target_context)
    # An engine of its own keeps this code's symbols apart from those of other entries.
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(name.decode())
    return Code(address, engine) if address else None
