"""How the tests save time. The fixtures `compiling_apart` and `every_try` in conftest.py turn the first two off."""

import io
import pickle
from contextlib import contextmanager
from unittest.mock import patch

from tunnelcast.core.files import write_atomically
from tunnelcast.inference import compiled, record, sampling
from tunnelcast.inference.compiler import child
from tunnelcast.projects.fitting import QUESTIONS

COMPILE_APART, UNTIL_SETTLED = compiled.compile_density, sampling._until_settled
SHORT = 1000  # draws in all the chains


def compile_here(graph, advance):
    """As the compiler's own process does, which takes as long to load PyTensor as to compile."""
    from pytensor.tensor import basic

    request = io.BytesIO(child._request(graph()))
    with patch.object(basic, "infer_static_shape"):  # This puts it back afterwards.
        return child._serve(request, advance)


def once_if_short(problem, settings, running):
    """Chains that a test has cut short seldom pass the diagnostics, and the later tries take ten times as long."""
    is_short = settings.chains * settings.draws <= SHORT
    return (sampling.sample_once if is_short else UNTIL_SETTLED)(problem, settings, running)


@contextmanager
def sharing_draws(folder):
    """Meanwhile, a study that any worker has sampled in this way is not sampled again."""

    def sample(problem, running):
        route = problem.table.route
        kept = folder / f"{problem.fingerprint(QUESTIONS)} {route and route.boundary_sd}.pickle"
        if not kept.exists():
            write_atomically(kept, pickle.dumps(sampling.sample(problem, running)))
        return pickle.loads(kept.read_bytes())

    with patch.object(record, "sample", sample):
        yield
