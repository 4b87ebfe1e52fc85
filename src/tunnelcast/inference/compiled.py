"""A problem, as the compiler takes it. Its libraries are imported only when it is asked to sample.

Each parameter enters as the normal score of its prior. Priors and data are then inputs with free shapes, and one
compiled graph serves every prior, unit and data set of its structure.
"""

import inspect
import logging
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.compiler import BadDensity, CompilerUnavailable, Diverged
from tunnelcast.inference.compiler.child import Graph, compile_density
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.ridges import Ridges
from tunnelcast.inference.compiler.versions import require_known_versions
from tunnelcast.models.density import map_arrays
from tunnelcast.models.stats.maths import Symbolic
from tunnelcast.studies.doubts import misreadings
from tunnelcast.studies.problem import Problem, at_position
from tunnelcast.studies.spec import Sampler

if TYPE_CHECKING:
    from tunnelcast.inference.compiler.native import NativeDensity

COMPILING = "Compiling this kind of model, once for this machine"
DOUBLINGS_IF_MISREAD = 7  # A sound fit needs 3 to 5. One that struggles would take eight times as long at 10.
PACKAGE = Path(__file__).parents[1]
FORMULAS = ("models/**/*.py", "priors/*.py", "studies/problem.py", "inference/compiled.py")

# Where there is no C++ compiler, PyTensor says so as it loads. Neither sampler needs one.
logging.getLogger("pytensor.configdefaults").addFilter(lambda record: not record.getMessage().startswith("g++ not"))


def sample_compiled(
    problem: Problem, settings: Sampler, running: RunOptions, with_pilot: bool = True
) -> tuple[Array, dict[str, Array]]:
    """The positions (chain, draw, dimension) and the sampler's statistics (chain, draw).

    `with_pilot` spends half of the tuning on learning the posterior's correlations. A fault in the study raises
    InputError, and any other failure raises CompilerUnavailable. Chains that are to stop early raise Diverged.
    """
    try:
        require_known_versions()
        from tunnelcast.inference.compiler.nuts import Chains
        from tunnelcast.inference.compiler.pilot import sample

        chains = Chains(
            settings.chains, settings.tune, settings.draws, settings.target_accept, settings.seed, running.cores
        )
        chains = replace(chains, stops_if_diverging=running.stops_if_diverging)
        chains = replace(chains, doublings=DOUBLINGS_IF_MISREAD) if misreadings(problem) else chains
        leaders = [axis for axis, parameter in enumerate(problem.prior.free) if parameter.leads_a_ridge]
        with threadpool_limits(1):  # The number of BLAS threads would change the last digits, and so the draws.
            native = native_density(problem, running)
            with running.bar("Sampling", chains.count * (chains.tune + chains.draws)) as advance:
                return sample(native, problem.log_density, chains, with_pilot, advance, leaders)
    except BadDensity as error:
        raise InputError(str(error)) from error
    except (CompilerUnavailable, Diverged, InputError):
        raise
    except Exception as error:
        raise CompilerUnavailable.because_of(error) from error


def native_density(problem: Problem, running: RunOptions) -> "NativeDensity":
    """The problem's log density as machine code, from the cache if it is there."""
    from tunnelcast.inference.compiler.native import NativeDensity, engine_for

    def build() -> bytes:
        with running.bar(COMPILING, 1) as advance:
            return compile_density(partial(density_graph, problem), advance)

    size = len(problem.prior.free) + problem.model.latents
    return NativeDensity(engine_for(structure_of(problem), build), problem.inputs, size)


class _Quick(Symbolic):
    def scan(
        self,
        step: Callable[..., Sequence[Tensor]],
        sequences: Sequence[Tensor],
        start: Sequence[Tensor],
        constants: Sequence[Tensor],
    ) -> list[Tensor]:
        """Built on stand-ins, since PyTensor would search all the graph behind each state for static lengths."""
        from pytensor.graph import graph_replace

        stand_ins = {each: each.type() for each in (*sequences, *start) if getattr(each, "owner", None)}
        sequences, start = (
            [stand_ins[each] if getattr(each, "owner", None) else each for each in given]
            for given in (sequences, start)
        )
        states = super().scan(step, sequences, start, constants)
        return list(graph_replace(states, {new: old for old, new in stand_ins.items()}, strict=False))


def density_graph(problem: Problem) -> Graph:
    """The sampler's point; its coordinates, its ridges and the problem's inputs; and from them the log density."""
    import pytensor.tensor as pt
    from pytensor import config

    with config.change_flags(traceback__limit=0):
        xp, density, point = _Quick(), problem.model.density, pt.dvector("point")
        coordinates = [pt.dvector(), pt.dvector(), pt.dmatrix(), pt.dvector()]
        ridges = [pt.lvector(), pt.dvector(), pt.dvector(), pt.dmatrix()]
        inputs = {
            name: pt.tensor(name, dtype=array.dtype.name, shape=(None,) * array.ndim)
            for name, array in problem.inputs.items()
        }
        data = map_arrays(problem.model.data, lambda name, _: inputs[name])
        straightened = Coordinates(*coordinates).position(point)
        position = straightened + Ridges(*ridges).shift(straightened)
        _, values, log_prior = at_position(xp, density, position, inputs, data)
        return point, [*coordinates, *ridges, *inputs.values()], log_prior + density(xp, values, data)


def structure_of(problem: Problem) -> str | None:
    """All that decides the graph, its source included. None if some source has no file, as in a notebook."""
    model = problem.model
    outside = [_source(each) for each in _classes(model.density) | _classes(model.data) if _is_foreign(each)]
    if None in outside:
        return None
    inputs = [(name, each.dtype.name, each.ndim) for name, each in problem.inputs.items()]
    return repr((model.density, inputs, _formulas(), sorted(map(str, outside))))


def _classes(record: object) -> set[type]:
    """Its class and their bases, and those of the dataclasses among its fields."""
    parts = [getattr(record, each.name) for each in fields(record)] if is_dataclass(record) else []
    return set(type(record).__mro__).union(*(_classes(part) for part in parts if is_dataclass(part)))


def _is_foreign(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("tunnelcast", "abc", "builtins", "typing", "numpy")


@cache
def _source(kind: type) -> bytes | None:
    try:
        return Path(inspect.getfile(kind)).read_bytes()
    except (OSError, TypeError):
        return None


@cache
def _formulas() -> str:
    from tunnelcast.inference.compiler.cache import digest

    return digest(path for pattern in FORMULAS for path in PACKAGE.glob(pattern))
