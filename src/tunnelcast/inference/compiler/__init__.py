"""An accelerator: a problem's PyTensor graph as machine code, through LLVM, sampled by nutpie.

PyTensor's own Numba back end needs over a minute for each of these models. They use few operations, so
each is written here as a plain loop, which LLVM compiles in seconds. This module is the whole interface,
and it imports the libraries only when it is asked to sample.
"""

from tunnelcast.errors import InputError
from tunnelcast.inference.progress import Running
from tunnelcast.models.common.maths import Array
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Sampler

COMPILING = "Compiling this kind of model, once for this machine"


class CompilerUnavailable(Exception):
    """The compiler cannot serve this problem on this machine. The text is one plain line that says why."""


def sample_compiled(
    problem: Problem, settings: Sampler, correlated: bool, running: Running
) -> tuple[Array, dict[str, Array]]:
    """The positions (chain, draw, dimension) and the sampler's statistics (chain, draw).

    `correlated` adapts to correlations as well as scales. A fault in the study raises InputError, and any
    other failure raises CompilerUnavailable.
    """
    try:
        return _sample(problem, settings, correlated, running)
    except (CompilerUnavailable, InputError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise CompilerUnavailable(f"The compiler failed ({type(error).__name__}: {cause}).") from error


def _sample(problem: Problem, settings: Sampler, correlated: bool, running: Running) -> tuple[Array, dict[str, Array]]:
    from tunnelcast.inference.compiler.versions import require_known_versions

    require_known_versions()

    from tunnelcast.inference.compiler.native import NativeDensity
    from tunnelcast.inference.compiler.nuts import run_chains
    from tunnelcast.inference.compiler.starts import checked_starts

    native = NativeDensity(problem, lambda: running.bar(COMPILING, 1))
    start = checked_starts(native, problem.log_density)
    with running.bar("Sampling", settings.chains * (settings.tune + settings.draws)) as advance:
        return run_chains(native, start, settings, correlated, running.cores, advance)
