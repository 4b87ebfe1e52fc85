"""Forms come from the types, and change nothing but what the user changed."""

import copy
import tomllib
from datetime import date
from importlib.resources import files

import pytest

import tunnelcast as tc
from tunnelcast.app import forms
from tunnelcast.app.editing import edited
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.schema import Probability
from tunnelcast.projects.spec import ProjectTables
from tunnelcast.studies.keys import schema_of
from tunnelcast.studies.spec import Review

EXAMPLES = {
    f"{folder.name}/{file.name}": file.read_text(encoding="utf-8")
    for folder in files("tunnelcast.data.examples").iterdir()
    if folder.is_dir()
    for file in folder.iterdir()
    if file.name.endswith(".toml")
}


def form_of(tables):
    return forms.build(tc.schema(tables.get("model", {}).get("kind", "project")), tables)


def sent(text, typed):
    before = tomllib.loads(text)
    return edited(text, before, form_of(before).read(typed))


def comments(text):
    return [line.partition("# ")[2] for line in text.splitlines() if "# " in line]


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_value_has_a_field_and_means_the_same_when_typed_again(name):
    tables = tomllib.loads(EXAMPLES[name])
    leaves = [field for field in form_of(tables).walk() if not field.children]
    assert [field.name for field in leaves if field.widget == "toml" and field.value is not None] == []
    assert sent(EXAMPLES[name], {field.name: field.text for field in leaves}) == EXAMPLES[name]
    for field in (field for field in leaves if isinstance(field.value, int | float | str)):
        assert str(field.read({field.name: f" {field.text} "})).removesuffix(".0") == str(field.value).removesuffix(
            ".0"
        )


def test_a_change_keeps_comments_and_keys_that_no_form_knows():
    text = EXAMPLES["cutters/study.toml"] + "\n[mine]\nkey = [1, {a = 2}]  # mine\n"
    typed = {"results.acceptance.probability": "99.9 %", "plan.risk": "", "plan.what_if.2.thicker": "2.5"}
    typed |= {"model.effects.2:remove": "on", "model.effects.4.column": "CAI (mean)", "plan.no_stop.1.2": "K4+400"}
    expected = tomllib.loads(text)
    expected["results"]["acceptance"]["probability"] = 0.999
    del expected["plan"]["risk"], expected["model"]["effects"]["type"]
    expected["plan"]["what_if"].append({"thicker": 2.5})
    expected["plan"]["no_stop"][0][1] = "K4+400"
    expected["model"]["effects"]["cai"] = {"column": "CAI (mean)"}
    assert tomllib.loads(after := sent(text, typed)) == expected
    assert comments(after) == comments(text) and after.startswith(text[:400])


def test_a_new_key_stands_above_the_comments_of_another_table():
    text = '[model]\nkind = "progress"\n[results]\nfinish = 800\n\n# [review]\n# owner = "Us"\n'
    uncommented = tomllib.loads(sent(text, {"results.acceptance.by": "2027-03-26"}).replace("# ", ""))
    assert uncommented["results"]["acceptance"] == {"by": date(2027, 3, 26)}


def test_one_value_gives_way_to_one_for_each_and_back():
    each = sent(EXAMPLES["chengdu/study.toml"], {"model.limit:each.1:label": "cutter_head", "model.limit:each.1": "2"})
    assert tomllib.loads(each)["model"]["limit"] == {"cutter_head": 2}
    assert tomllib.loads(sent(each, {"model.limit": "1.5"}))["model"]["limit"] == 1.5


def test_a_stale_form_changes_only_its_own_fields():
    before = tomllib.loads(text := EXAMPLES["chengdu/study.toml"])
    after = copy.deepcopy(before)
    after["results"]["acceptance"]["reach"] = 4
    merged = tomllib.loads(edited(text.replace("probability = 0.9", "probability = 0.8"), before, after))
    assert merged["results"]["acceptance"] == {"reach": 4, "probability": 0.8}


def test_a_project_with_costs_and_hazards_is_set_up_from_nothing():
    typed = {"drive.from": "K1+000", "drive.to": "K2+000", "drive.due": "2027-03-26", "costs.day": "45000"}
    typed |= {"hazards.1.id": "H1", "hazards.1.probability": "5%"}
    typed |= {"hazards.1.delay_days:each.between.1": "10", "hazards.1.delay_days:each.between.2": "60"}
    text = sent(sent("studies = []\n[drive]\n", typed), {"hazards.2.id": "H2", "hazards.2.per_km": "0.1"})
    project = ProjectTables.model_validate(tomllib.loads(text))
    assert (project.drive.due, project.costs.day) == (date(2027, 3, 26), 45000)
    assert (project.hazards[0].probability, project.hazards[0].delay_days.between) == (0.05, (10, 60))
    assert [each["id"] for each in tomllib.loads(sent(text, {"hazards.1:remove": "on"}))["hazards"]] == ["H2"]


def test_a_new_key_gets_a_field_with_no_description():
    class Longer(Review):
        chance_of_rain: Probability = 0.5

    root = forms.build(schema_of(Longer), {})
    assert root.children[-1].schema["title"] == "Chance of rain"
    assert root.read({"chance_of_rain": "20%"}) == {"chance_of_rain": 0.2}


@pytest.mark.parametrize("kind", [*KINDS, "project"])
def test_every_key_has_a_field_of_its_own(kind):
    leaves = [field for field in forms.build(tc.schema(kind), {}).walk() if not field.children]
    assert len({field.name for field in leaves}) == len(leaves) > 40
    assert [field.name for field in leaves if field.widget == "toml"] == []


def test_holidays_are_typed_as_days_and_spans():
    text = sent(EXAMPLES["shifts/study.toml"], {"model.holidays": "2026-06-19\n2026-12-21 to 2027-01-01"})
    assert tomllib.loads(text)["model"]["holidays"] == [date(2026, 6, 19), [date(2026, 12, 21), date(2027, 1, 1)]]
