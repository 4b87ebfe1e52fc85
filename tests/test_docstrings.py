"""Every public name has a docstring with its parameters, its result and an example that runs."""

import doctest
import inspect
import re

import pytest

import tunnelcast as tc

PUBLIC = {name: getattr(tc, name) for name in tc.__all__} | {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for owner in (tc.Study, tc.Fit, tc.Draft)
    for name in dir(owner)
    if not name.startswith("_")
}


def section(docstring, title):
    """The lines under a heading, up to the next heading."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", docstring, flags=re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_gives_parameters_result_and_example(name):
    docstring = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    assert ">>> " in section(docstring, "Examples")
    if not inspect.isclass(PUBLIC[name]):
        signature = inspect.signature(getattr(PUBLIC[name], "fget", PUBLIC[name]))
        described = re.findall(r"^\**(\w+)\n    \S", section(docstring, "Parameters"), flags=re.MULTILINE)
        assert set(signature.parameters) - {"self"} <= set(described)
        assert section(docstring, "Returns") or signature.return_annotation is None


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, shared_draws, fitted, reviewed, with_its_fits, tmp_path, monkeypatch):
    """Each starts from the `study` and the `fit` that the examples of Study and Fit make."""
    monkeypatch.chdir(tmp_path)
    docstring = inspect.cleandoc(PUBLIC[name].__doc__)
    known, study = {"tc": tc}, tc.write_example("chengdu", "chengdu")
    if re.search(r"\bstudy\b", section(docstring, "Examples")):
        known["study"] = tc.Study.load(study)
    if re.search(r"\bfit\b", section(docstring, "Examples")):
        known["fit"] = fitted("chengdu")
    if name.startswith(("Project", "Review")):
        known |= {"project": tc.Project.load(with_its_fits(tmp_path / "line")), "review": reviewed()[0]}
    example = doctest.DocTestParser().get_doctest(docstring, known, name, None, 0)
    try:
        doctest.DebugRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    except doctest.DocTestFailure as failure:
        pytest.fail(f"{failure.example.source}gave {failure.got}")
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None
