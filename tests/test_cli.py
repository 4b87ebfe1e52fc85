import pytest

from tests.support import run, run_json


@pytest.fixture
def study(tmp_path):
    run("example", "chengdu", tmp_path)
    return tmp_path / "study.toml"


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_from_example_to_report(study):
    checked = run_json("check", study)
    assert (checked["kind"], checked["rows"]) == ("wear", 120)
    assert checked["table"][0] == {"component": "cutter_head", "item": "1", "age": 0, "reading": 7.62}
    found = run_json("fit", study, "--seed", 4, apart=True)
    assert found["diagnostics"]["ok"]
    assert found["results"]["life"]["system"]["0.2"].keys() == {"mean", "median", "lower", "upper"}
    assert run_json("summary", study.with_suffix(".nc")) == found
    assert "Remaining life" in run("summary", study.with_suffix(".nc")).stdout

    edit(study, "[0.9, 0.5, 0.2]", "[0.99]")
    assert list(run_json("summary", study.with_suffix(".nc"), "--study", study)["results"]["life"]["system"]) == [
        "0.99"
    ]
    run("report", study.with_suffix(".nc"), "-o", study.with_name("review.html"), apart=True)
    assert "Chengdu EPB shield" in study.with_name("review.html").read_text()


def test_classical_saves_nothing(study):
    assert "4.081" in run("fit", study, "--classical").stdout
    assert not list(study.parent.glob("*.nc"))


def test_classical_prints_a_drives_date(tmp_path):
    run("example", "progress", tmp_path / "site")
    study = tmp_path / "site" / "study.toml"
    day = run_json("fit", study, "--classical")["classical"]["results"]["breakthrough"]
    assert day in run("fit", study, "--classical").stdout


def test_failed_diagnostics_are_retried_then_saved_and_marked(study, every_try):
    study.write_text(study.read_text() + "[sampler]\ndraws = 15\ntune = 20\n")
    assert "Trying once more" in run("fit", study, status=3).stderr
    found = run_json("summary", study.with_suffix(".nc"))
    assert not found["diagnostics"]["ok"]
    assert found["flags"][0].startswith("Do not rely on this fit")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limit =", "limt =", "Did you mean 'limit'"),
        ('"wear"', '"ware"', "Did you mean 'wear'"),
        ('"zone"', '"zones"', "Did you mean 'zone'"),
        ('"thickness.csv"', '"C:\\Users\\site\\thickness.csv"', "forward slashes"),
        ("limit = 1.0", "limit = { cutter_head = 1.0 }", "no value for screw_conveyor"),
        ("limit = 1.0", 'limit = "one"', "limit: must be a valid number"),
    ],
)
def test_bad_input_exits_2_with_the_remedy(study, old, new, message):
    edit(study, old, new)
    done = run("fit", study, "--json", status=2)
    assert message in done.stderr
    assert not done.stdout


def test_an_example_never_replaces_a_changed_file(study):
    edit(study, "limit = 1.0", "limit = 2.0")
    run("example", "chengdu", study.parent, status=2, apart=True)
    assert "limit = 2.0" in study.read_text()
