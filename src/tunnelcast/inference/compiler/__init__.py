"""An accelerator: a problem's PyTensor graph as machine code, through LLVM, sampled by nutpie.

PyTensor's own Numba back end needs over a minute for each of these models. They use few operations, so
each is written here as a plain loop, which LLVM compiles in seconds. This module is the whole interface,
and it imports the libraries only when it is asked to sample.
"""

from threadpoolctl import threadpool_limits

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import RunOptions
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Sampler

COMPILING = "Compiling this kind of model, once for this machine"
MOST_AXES = 2000  # for a pilot, whose algebra grows with their cube
LEAST_TUNING = 200  # draws, likewise: half of them must still settle the step size


class CompilerUnavailable(Exception):
    """The compiler cannot serve this problem on this machine. The text is one plain line that says why."""


def sample_compiled(
    problem: Problem, settings: Sampler, with_pilot: bool, running: RunOptions
) -> tuple[Array, dict[str, Array]]:
    """The positions (chain, draw, dimension) and the sampler's statistics (chain, draw).

    `with_pilot` spends half of the tuning on learning the posterior's correlations. A fault in the study raises
    InputError, and any other failure raises CompilerUnavailable.
    """
    try:
        with threadpool_limits(1):  # The number of BLAS threads would change the last digits, and so the draws.
            return _sample(problem, settings, with_pilot, running)
    except (CompilerUnavailable, InputError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise CompilerUnavailable(f"The compiler failed ({type(error).__name__}: {cause}).") from error


def _sample(
    problem: Problem, settings: Sampler, with_pilot: bool, running: RunOptions
) -> tuple[Array, dict[str, Array]]:
    from tunnelcast.inference.compiler.versions import require_known_versions

    require_known_versions()

    from tunnelcast.inference.compiler.coordinates import Coordinates
    from tunnelcast.inference.compiler.native import NativeDensity
    from tunnelcast.inference.compiler.nuts import Stepping, run_chains
    from tunnelcast.inference.compiler.pilot import learn_coordinates, stepping_for
    from tunnelcast.inference.compiler.starts import checked_peak

    native = NativeDensity(problem, lambda: running.bar(COMPILING, 1))
    peak = checked_peak(native, problem.log_density)
    with_pilot = with_pilot and native.size <= MOST_AXES and settings.tune >= LEAST_TUNING
    coordinates, stepping, spent = Coordinates.about(peak), Stepping(), settings.tune // 2 if with_pilot else 0
    with running.bar("Sampling", settings.chains * (settings.tune + settings.draws)) as advance:
        if with_pilot:
            coordinates = learn_coordinates(native, peak, settings, spent, running.cores, advance)
            stepping = stepping_for(native.under(coordinates))
        points, statistics = run_chains(
            native.under(coordinates),
            settings.model_copy(update={"tune": settings.tune - spent}),
            running.cores,
            lambda done: advance(settings.chains * spent + done),
            stepping,
        )
    return coordinates.position(points), statistics
