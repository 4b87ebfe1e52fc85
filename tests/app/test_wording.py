"""Messages name the app's own controls."""

import pytest

import tunnelcast as tc
from tunnelcast.app.wording import in_app_words
from tunnelcast.data.tables.merge import CORRECT


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("wear", "a.toml [model] limit: is required.", "The model › Limit: is required."),
        ("wear", "[plan] next_stop: is behind.", "The plan › Next stop: is behind."),
        ("wear", "a.toml: [model] limit: is required.", "The model › Limit: is required."),
        ("wear", "a.toml [results] acceptance reach: no.", "The question › Criterion › Must last until: no."),
        ("wear", "b.csv: no column 'mm' for columns.reading.", "b.csv: no column 'mm' for “Columns › Reading”."),
        ("wear", "Map it under [data] columns.", "Map it under “The records › Columns”."),
        ("ram", "Give it as finish under [results].", "Give it as “The drive ends at” under “The question”."),
        ("limit-state", "Give max_failure_probability.", "Give “Greatest chance for one row”."),
        ("limit-state", "Add one, such as next = 100.", "Add one, such as “Rows ahead” = 100."),
        ("project", "a.toml hazards.2.per_km: is low.", "Hazards › 2 › Or, events per km: is low."),
        ("project", "The rule under [cutter_stops] is ours.", "The rule under “Stops for cutters” is ours."),
        ("", "Give --kind, one of wear, limit-state.", "Give your question under New study."),
        ("", "Use --kind progress.", "Use the question “When do we break through, at this pace?”."),
    ],
)
def test_a_key_or_a_flag_is_called_as_the_app_shows_it(kind, text, expected):
    assert in_app_words(text, tc.schema(kind) if kind else {}, "a.toml") == expected


@pytest.mark.parametrize(
    "text",
    ["log.xlsx [data], row 3: is blank.", "b.toml [model] limit: is required.", "a.toml [model] x: no.", "data: x"],
)
def test_a_sheet_another_study_and_an_unknown_key_keep_their_names(text):
    assert in_app_words(text, tc.schema("wear"), "a.toml") == text


@pytest.mark.parametrize(
    "text",
    [
        "old time_zone 2.xlsx [header_row], row 3: is blank.",
        "It is not in readings.csv, nor in events.XLSX.",
        "There is no column 'next_stop'. Choose from: time_zone, stable_rate.",
        'List it as { file = "a.toml", machine = "East" }.',
        'The limit is next to "header_row", in some_other_key.',
    ],
)
def test_the_users_own_words_stay_though_they_look_like_keys(text):
    assert in_app_words(text, tc.schema("wear"), "a.toml") == text


def test_the_remedy_for_changed_readings_names_the_choice_on_the_form():
    assert "run again with “Take them as corrections”. " in in_app_words(CORRECT, {}, "a.toml")
