"""Object code loaded into this process, and bound to a density's inputs."""

import ctypes
import threading
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from tunnelcast.inference.compiler import FAULT, NOT_FINITE, Array, CompilerUnavailable
from tunnelcast.inference.compiler.cache import cache_key, cached
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.processor import this_processor
from tunnelcast.inference.compiler.ridges import Ridges
from tunnelcast.inference.compiler.symbols import require_symbols

PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
FAULT_MESSAGE = "The compiled code met an index out of range, shapes that do not match, or a failed assertion."

_engines: dict[str, Any] = {}
_loading = threading.RLock()


class NativeDensity:
    """A compiled log density of a position with `size` axes, bound to its other inputs."""

    def __init__(self, engine: Any, inputs: Mapping[str, Array], size: int) -> None:
        self._engine, self.inputs, self.size = engine, inputs, size
        self._bind(Coordinates.about(np.zeros(size)), Ridges.none(size))
        self.density, self.keep = engine.get_function_address("density"), engine.get_function_address("keep")
        self._call = PROTOTYPE(self.density)

    def _bind(self, coordinates: Coordinates, ridges: Ridges) -> None:
        linear = [np.ascontiguousarray(each, dtype=float) for each in vars(coordinates).values()]
        self._maps = [*linear, *map(np.ascontiguousarray, vars(ridges).values())]
        self.table = address_table([*self._maps, *self.inputs.values()])

    def under(self, coordinates: Coordinates, ridges: Ridges | None = None) -> "NativeDensity":
        """The same density, as a function of a point in these coordinates. At first it takes the position itself.

        With `ridges`, they are coordinates of the straightened position.
        """
        other = copy(self)
        other._bind(coordinates, ridges or Ridges.none(self.size))
        return other

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The log density and its gradient; −inf where either is not finite."""
        position, gradient, value = np.array(position, dtype=float), np.zeros(self.size), np.zeros(1)
        addresses = (array.ctypes.data for array in (position, gradient, value, self.table))
        status = self._call(self.size, *addresses)
        if status == FAULT:
            raise CompilerUnavailable(FAULT_MESSAGE)
        return (-np.inf, np.zeros(self.size)) if status == NOT_FINITE else (value[0], gradient)


def address_table(arrays: Iterable[Array]) -> Array:
    """Each array's address and then its shape. The arrays must outlive the table."""
    return np.array([number for array in arrays for number in (array.ctypes.data, *array.shape)], np.int64)


def load(code: bytes) -> Any:
    """An engine that holds the code, ready to run for as long as the engine lives."""
    llvm.check_jit_execution()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), this_processor().machine())
    require_symbols(code)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def engine_for(structure: str | None, build: Callable[[], bytes]) -> Any:
    """The loaded code of a graph. Equal structures share theirs, and one that is None is always built."""
    if structure is None:
        return load(build())
    key = cache_key(structure)
    with _loading:
        if key not in _engines:
            _engines[key] = load(cached(key, build))
    return _engines[key]
