"""Compiling in a child process, so that its short cuts through PyTensor, and any crash of LLVM, stay there.

The parent sends a pickled graph. The child sends back shares of the work done, and then the code or a refusal.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import IO, Any

from tunnelcast.inference.compiler import Advance, CompilerUnavailable

type Graph = tuple[Any, Sequence[Any], Any]
"""PyTensor variables: the position, the other inputs, and the log density."""

IMPORTED = 0.25  # a rough share of the time


def compile_density(graph: Callable[[], Graph], advance: Advance) -> bytes:
    """The object code of the density and its gradient. The child loads its libraries while `graph` runs here."""
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    child: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
    try:
        request = _request(graph())
        advance(IMPORTED)
        with suppress(OSError), child.stdin:  # If the child has ended already, its reply says why.
            child.stdin.write(request)
        while isinstance(reply := pickle.load(child.stdout), float):
            advance(reply)
    except EOFError:
        raise CompilerUnavailable(f"The compiler's process ended with the status {child.wait()}.") from None
    finally:
        child.kill()
        child.stdin.close()
        child.stdout.close()
        child.wait()
    if isinstance(reply, CompilerUnavailable):
        raise reply
    return reply


def _request(graph: Graph) -> bytes:
    position, inputs, value = graph
    return pickle.dumps((list(_nodes([value])), position, inputs, value))


def _nodes(outputs: Sequence[Any]) -> Iterator[Any]:
    """Each node after its inputs. Pickled in this order, a graph of any depth needs little recursion."""
    from pytensor.graph.traversal import toposort

    for node in toposort(outputs):
        yield from _nodes(getattr(node.op, "inner_outputs", ()))
        yield node


def _plain_shape(shape: Any) -> tuple[list[Any], tuple[int | None, ...]]:
    """In place of PyTensor's search of the whole graph for static lengths. The inputs have none."""
    import pytensor.tensor as pt

    lengths = [pt.as_tensor_variable(length, ndim=0) for length in shape]
    found = (pt.get_scalar_constant_value(length, raise_not_constant=False) for length in lengths)
    return lengths, tuple(None if hasattr(length, "owner") else int(length) for length in found)


def _serve(requests: IO[bytes], send: Callable[[object], None]) -> bytes:
    """Without stack traces or the search for static lengths, which are a large part of PyTensor's time."""
    import pytensor.tensor as pt
    from pytensor import config

    from tunnelcast.inference.compiler.module import object_code
    from tunnelcast.inference.compiler.processor import this_processor

    vars(pt.basic)["infer_static_shape"] = _plain_shape
    _, position, inputs, value = pickle.load(requests)
    with config.change_flags(traceback__limit=0):
        return object_code(position, inputs, value, pt.grad(value, position), this_processor(), send)


if __name__ == "__main__":
    gc.disable()  # The process is short-lived, and PyTensor makes many objects to search.
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # What a library prints must not mix with the replies.

        def send(reply: object) -> None:
            pickle.dump(reply, replies)
            replies.flush()

        try:
            send(_serve(sys.stdin.buffer, send))
        except Exception as error:
            send(CompilerUnavailable.because_of(error))
