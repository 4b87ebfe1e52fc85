"""Each way in which the compiler can fail ends in CompilerUnavailable, with one line that says why."""

import ctypes
import ctypes.util
import gc
import subprocess
import sys
import tomllib
from importlib import metadata

import llvmlite.binding as llvm
import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import ROOT
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference import compiled, compiler
from tunnelcast.inference.compiled import sample_compiled
from tunnelcast.inference.compiler import CompilerUnavailable, native, nuts, symbols
from tunnelcast.inference.compiler.agreement import require_agreement
from tunnelcast.inference.compiler.processor import this_processor
from tunnelcast.inference.compiler.versions import KNOWN
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Sampler

CALLER = """
declare double @{name}(double)
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
define double @density(double %x, ptr %memory, i64 %size) {{
    call void @llvm.memset.p0.i64(ptr %memory, i8 0, i64 %size, i1 false)
    %y = call double @{name}(double %x)
    ret double %y
}}
"""
# Like real code, this lives as long as the process: nutpie reports one chain's error while the others still run.
FAULTY = native.PROTOTYPE(lambda *arguments: native.FAULT)


def code_calling(name, machine=None):
    return (machine or this_processor().machine()).emit_object(llvm.parse_assembly(CALLER.format(name=name)))


def problem():
    frame = pd.DataFrame({"subsystem": ["cutter"], "failures": 9, "mtbf": 30, "mttr": 1})
    return tc.Study.from_frame(frame, model={"kind": "ram"})._problem


def sample():
    return sample_compiled(
        problem(), Sampler(draws=100, tune=100, chains=2), RunOptions(progress=False, cores=1), with_pilot=False
    )


def assert_unavailable(words):
    with pytest.raises(CompilerUnavailable, match=words) as caught:
        sample()
    assert "\n" not in str(caught.value)


@pytest.fixture
def nothing_loaded(monkeypatch):
    monkeypatch.setattr(native, "_engines", {})


@pytest.fixture
def nothing_compiled(nothing_loaded, compiling_apart, monkeypatch, tmp_path):
    monkeypatch.setenv("TUNNELCAST_CACHE", str(tmp_path))


def test_it_samples_when_nothing_is_wrong():
    positions, statistics = sample()
    assert positions.shape[:2] == statistics["diverging"].shape == (2, 100)


def test_the_interface_imports_none_of_the_libraries():
    script = "import sys, tunnelcast.inference.compiled; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pymc", *KNOWN} & set(loaded)


def test_an_unknown_operation(nothing_compiled, monkeypatch):
    import pytensor.tensor as pt

    point = pt.dvector()
    monkeypatch.setattr(compiled, "density_graph", lambda problem: (point, [], pt.sort(point)[0]))
    assert_unavailable("does not know the operation")


def test_compiling_leaves_this_process_as_it_is(nothing_compiled):
    from pytensor.tensor import basic

    before, seen = (True, basic.infer_static_shape), set()
    compiled.native_density(problem(), RunOptions(lambda step: seen.add((gc.isenabled(), basic.infer_static_shape))))
    assert seen == {before}


def test_a_child_that_dies(nothing_compiled, monkeypatch):
    start = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda command, **options: start([sys.executable, "-c", "exit(9)"], **options)
    )
    with pytest.raises(CompilerUnavailable, match="ended with the status 9"):
        compiled.native_density(problem(), RunOptions(progress=False))


@pytest.mark.parametrize("library", KNOWN)
@pytest.mark.parametrize(("installed", "words"), [("99.0.0", "99.0.0 is"), ("0.16.2", "0.16.2 is"), (None, "is not")])
def test_a_library_of_another_version_or_none(monkeypatch, library, installed, words):
    def version(name, real=metadata.version):
        return real(name) if name != library else installed or real("no-such-library")

    monkeypatch.setattr(metadata, "version", version)
    assert_unavailable(f"{library}.*{words} installed")


def test_the_known_versions_are_those_that_get_installed():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    for library, (major, minor, patch) in KNOWN.items():
        oldest = f"{major}.{minor}.{patch}".removesuffix(".0")
        assert f"{library}>={oldest},<{major}.{minor + 1}" in required


@pytest.mark.parametrize("library", ["llvmlite.binding", "pytensor.tensor", "nutpie._lib"])
def test_a_library_that_fails_to_import(request, monkeypatch, library):
    request.getfixturevalue("nothing_compiled" if library == "pytensor.tensor" else "nothing_loaded")
    monkeypatch.delitem(sys.modules, "tunnelcast.inference.compiler.native")
    monkeypatch.delattr(compiler, "native")
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.setattr(nuts, "_nutpie", lambda: __import__("nutpie._lib"))
    assert_unavailable("ModuleNotFoundError")


def test_a_failure_in_llvm(nothing_loaded, monkeypatch):
    parse = llvm.parse_assembly
    monkeypatch.setattr(llvm, "parse_assembly", lambda text: parse("nonsense"))
    assert_unavailable("LLVM IR parsing error")


def test_a_symbol_that_does_not_resolve_in_new_or_cached_code(nothing_compiled, monkeypatch):
    monkeypatch.setattr(compiled, "compile_density", lambda *graph: code_calling("no_such_function"))
    assert_unavailable("calls no_such_function, which")
    monkeypatch.setattr(compiled, "compile_density", lambda *graph: pytest.fail("The code is in the cache."))
    assert_unavailable("calls no_such_function, which")


@pytest.mark.parametrize("triple", ["x86_64-linux-gnu", "x86_64-pc-windows-msvc-elf", "arm64-apple-darwin"])
def test_the_symbols_are_read_from_each_system_s_object_code(triple):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(codemodel="small")
    names = symbols.external_symbols(code_calling("erfc", machine))
    assert names in (["erfc", "memset"], ["bzero", "erfc"])


def test_another_format_of_object_code_is_refused():
    with pytest.raises(CompilerUnavailable, match="format of object code"):
        native.load(b"no object code")


def test_a_runtime_s_functions_are_registered_and_the_others_passed_over(monkeypatch):
    added = {}
    monkeypatch.setattr(llvm, "add_symbol", added.__setitem__)
    runtime = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else ctypes.util.find_library("m"))
    symbols.register(["erfc", "no_such_function"], runtime)
    assert list(added) == ["erfc"]
    assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(added["erfc"])(0.0) == 1.0


def test_code_that_disagrees_with_numpy(monkeypatch):
    real = Problem.log_density
    monkeypatch.setattr(Problem, "log_density", lambda problem, positions: real(problem, positions) + 0.01)
    assert_unavailable("gives a log density of")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(lambda value, slope: (value, 1.05 * slope), "a slope of"), (lambda value, slope: (-np.inf, slope), "of -inf")],
)
def test_a_wrong_gradient_or_a_false_impossibility(monkeypatch, spoil, words):
    real = native.NativeDensity.__call__
    monkeypatch.setattr(native.NativeDensity, "__call__", lambda self, position: spoil(*real(self, position)))
    assert_unavailable(words)


def test_a_fault_before_or_during_sampling(monkeypatch):
    real = native.NativeDensity.__init__
    for part, broken in [("_call", FAULTY), ("density", ctypes.cast(FAULTY, ctypes.c_void_p).value)]:

        def spoilt(self, *arguments, part=part, broken=broken):
            real(self, *arguments)
            setattr(self, part, broken)

        monkeypatch.setattr(native.NativeDensity, "__init__", spoilt)
        assert_unavailable("index out of range")


@pytest.mark.parametrize("height", [np.nan, -np.inf, -1e300, 1e12])
def test_no_alarm_where_the_density_is_huge_or_not_finite(height):
    require_agreement(lambda point: (0.0, point), lambda points: np.full(len(points), height), np.ones((3, 2)))


def test_no_alarm_at_a_kink_or_on_a_large_offset():
    def reference(points):
        return -1e8 - 1e3 * np.abs(points).sum(axis=-1)

    points = np.array([[0.0, 1.0], [1e-5, -2e-5], [1.0, 2.0]])
    require_agreement(lambda point: (reference(point), -1e3 * np.sign(point)), reference, points)
