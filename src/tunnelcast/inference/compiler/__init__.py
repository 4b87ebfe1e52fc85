"""An accelerator: a PyTensor graph of a log density as machine code, through LLVM, sampled by nutpie.

PyTensor's own Numba back end needs over a minute for each of these models. They use few operations, so each is written
here as a plain loop, which LLVM compiles in seconds. This package imports nothing else of tunnelcast.
"""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]
type Advance = Callable[[float], None]

# What compiled code returns, as nutpie reads it: it steps back from a positive status and stops at a negative one.
NOT_FINITE, FAULT = 1, -1


class CompilerUnavailable(Exception):
    """The compiler cannot serve this density on this machine. The text is one plain line that says why."""

    @classmethod
    def because_of(cls, error: Exception) -> "CompilerUnavailable":
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        return error if isinstance(error, cls) else cls(f"The compiler failed ({type(error).__name__}: {cause}).")


class BadDensity(Exception):
    """The fault is the density's, and another sampler would meet it too."""


class Diverged(Exception):
    """A draw diverged after the tuning, and the chains were to stop if one did."""
