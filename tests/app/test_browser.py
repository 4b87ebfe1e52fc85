"""One server and one Chromium. `python -m validation --only app` has the long journeys."""

import html
import http.client
import json
import re
import tomllib

import psutil
import pytest

import tunnelcast as tc

browser = pytest.importorskip("validation.browser", reason="Playwright or axe-playwright-python is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not browser.CHROMIUM, reason="no chromium on PATH")]

AWKWARD = '<img src=x onerror="alert(1)"> 盾构 & {{ 7*7 }}'


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    with browser.served(tmp_path_factory.mktemp("site")) as app, browser.chromium() as chromium:
        user = browser.User.of(app, chromium)
        assert "A worn cutter head" in user.text and user.barriers() == []
        yield user
        assert user.troubles == []


@pytest.fixture
def add(user, fitted):
    """Chengdu's study under this name, fitted as the command line would leave it."""

    def add(name, edit=lambda text: text):
        study = tc.write_example("chengdu", user.app.folder / name)
        study.write_text(edit(study.read_text()), encoding="utf-8")
        fitted("chengdu").save(study.with_suffix(".nc"))
        return study

    return add


def ask(user, method, path, body=None, **headers):
    """With the browser's cookie and the app's own origin, unless `headers` say otherwise."""
    (cookie,) = user.page.context.cookies()
    headers = {"Cookie": f"{cookie['name']}={cookie['value']}", "Origin": user.app.origin} | headers
    headers |= {"Content-Type": "application/x-www-form-urlencoded"}
    connection = http.client.HTTPConnection(user.app.origin.removeprefix("http://"), timeout=20)
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    text = html.unescape(response.read().decode(errors="replace"))
    connection.close()
    return response, text


def test_the_guards(user, add):
    before = (study := add("guarded")).read_text()
    change = ("POST", "/overrule/guarded/study.toml", "code=slip")
    assert user.page.context.cookies()[0]["httpOnly"] and "token" not in user.page.url
    assert ask(user, "GET", "/", Cookie="")[0].status == ask(user, "GET", "/?token=wrong", Cookie="")[0].status == 403
    assert ask(user, "GET", "/", Host="other.invalid")[0].status == 400
    assert ask(user, *change, Origin="http://other.invalid")[0].status == ask(user, *change, Origin="")[0].status == 403
    assert study.read_text() == before
    assert "over the limit of 100 MB" in ask(user, "POST", "/new", **{"Content-Length": "200000000"})[1]
    assert "outside the app's folder" in ask(user, "GET", "/text/..%2Fother.toml")[1]
    assert ask(user, "GET", "/text/guarded/thickness.csv")[0].status == 404
    script, _ = ask(user, "GET", "/static/app.js")
    assert script.headers["Content-Type"].startswith("text/javascript")
    assert "default-src 'none'" in ask(user, "GET", "/")[0].headers["Content-Security-Policy"]


def test_from_a_workbook_with_a_slip_to_a_review_and_an_update(user, example, tmp_path):
    lines = example("chengdu").with_name("thickness.csv").read_text().splitlines()
    earlier = [line for line in lines if ",2.762," not in line]
    spoilt = [*earlier[:69], earlier[69].rpartition(",")[0] + ",<b>worn", *earlier[70:]]
    (workbook := tmp_path / "strips.csv").write_text("\n".join(spoilt))
    user.start("wear", workbook)
    user.fill({"model.limit": "1", "data.columns.reading": "thickness_mm"})
    user.press("Save and read again")
    assert user.page.locator("tr:has(td.marked) th").inner_text() == "70"
    assert user.page.locator("td.marked").inner_text().startswith("<b>worn") and user.barriers() == []

    (user.app.folder / "strips.csv").write_text("\n".join(earlier))  # as in a spreadsheet
    user.press("Save and continue")
    user.fill({"title": AWKWARD, "results.acceptance.reach": "3.5", "results.acceptance.probability": "90"})
    user.press("Save and get the answer")
    assert "Criterion › With a chance of at least:" in user.text and user.barriers() == []
    user.tab("Set-up")
    assert user.page.locator("[aria-invalid]").get_attribute("name") == "results.acceptance.probability"
    assert user.page.locator(".remarks li").count() == 1 and user.barriers() == []
    user.fill({"results.acceptance.probability": "90%"})
    user.press("Save and get the answer")
    own = tc.Fit.load(user.app.folder / "strips.nc")
    assert own.action in user.text and user.verdict.casefold().startswith(own.verdict)
    assert user.page.locator("h1").inner_text() == AWKWARD and user.barriers() == []

    workbook.write_text("\n".join(line + "1" * (line == earlier[69]) for line in lines))
    before = (study := user.app.folder / "strips.toml").read_text()
    user.tab("New data")
    user.page.locator("[type=file]").set_input_files(workbook)
    user.press("Update")
    assert "already holds have changed" in user.text and "changed since" not in user.text.casefold()
    assert study.read_text() == before
    user.fill({"mode": "correct"})
    user.press("Update")
    assert tomllib.loads(study.read_text())["data"]["file"] == "strips (2).csv"
    assert f"{len(lines) - len(earlier)} rows" in user.text and "What changed" in user.text and user.barriers() == []
    assert (user.app.folder / "strips.csv").read_text() == "\n".join(earlier)
    assert "changed since" not in user.text.casefold()
    user.tab("Review")
    assert user.download("Download the PDF").startswith(b"%PDF") and user.barriers() == []
    assert user.download("Download the spreadsheet").startswith(b"PK")


def test_a_changed_question_by_keyboard_needs_no_refit_and_survives_a_reload(user, add):
    study = add("asked")
    saved = study.with_suffix(".nc").read_bytes()
    user.open("/answer/asked/study.toml")
    assert user.verdict == "Not met"
    for _ in range(20):
        user.page.keyboard.press("Tab")
        if user.page.evaluate("document.activeElement.name") == "results.acceptance.reach":
            break
    user.page.keyboard.type("2.8")
    user.page.reload()
    assert "Not saved yet" in user.text
    with user.page.expect_navigation():
        user.page.get_by_label("Must last until").press("Enter")
    user.wait()
    asked = tc.Fit.load(study.with_suffix(".nc")).asking(study)
    assert asked.verdict == "met" and user.verdict.startswith("Met") and asked.action in user.text
    assert study.with_suffix(".nc").read_bytes() == saved


def test_the_register_knows_what_has_changed(user, add):
    study = add("changed", lambda text: text.replace("limit = 1.0", "limit = 2.0").replace("Chengdu EPB", "Second"))
    with study.with_name("thickness.csv").open("a") as file:
        file.write("cutter_head,1,3.1,2.3\n")
    (user.app.folder / "broken.toml").write_text("[model\n")
    user.open("/")
    row = user.page.locator("tr", has_text="Second shield").inner_text()
    assert all(text in row for text in ("Not met", "2.762 km", "Changed since", "The set-up has changed"))
    assert "not valid TOML" in user.text and user.barriers() == []


def test_a_reason_leads_to_its_rows_and_can_be_overruled(user):
    study = tc.write_example("chengdu", user.app.folder / "doubted")
    text = study.read_text().replace("reach = 3.5, probability = 0.9", "reach = 2.8, probability = 0.5")
    study.write_text(text + "[sampler]\nchains = 2\ndraws = 100\ntune = 100\n")
    rows = study.with_name("thickness.csv").read_text().splitlines()
    slipped = [number for number, row in enumerate(rows, 1) if row.startswith("cutter_head,") and ",2.762," in row]
    for number in slipped:  # as if the head had been renewed, with no word of it
        rows[number - 1] = f"{rows[number - 1].rpartition(',')[0]},{7.5 + number / 1000}"
    study.with_name("thickness.csv").write_text("\n".join(rows))
    user.open("/answer/doubted/study.toml")
    user.press("Get the answer")
    assert user.verdict == "Not shown" and user.barriers() == []
    user.press("Show the rows", "link")
    marked = user.page.locator("tr.marked th").all_inner_texts()
    assert [int(re.findall(r"\d+", text)[-1]) for text in marked] == slipped
    user.tab("Answer")
    user.press("Overrule")
    (code,) = tomllib.loads(study.read_text())["results"]["overrule"]
    assert code in [each["id"] for each in tc.Fit.load(study.with_suffix(".nc")).summary()["acceptance"]["reasons"]]
    assert "Overruled" in user.text


def test_long_work_is_seen_from_another_tab_and_survives_cancelling_and_a_crash(user):
    study = tc.write_example("chengdu", user.app.folder / "long")
    study.write_text(study.read_text() + "[sampler]\nchains = 64\ntune = 100000\n")
    user.open("/answer/long/study.toml")
    user.press("Get the answer", waits=False)
    assert "Fitting the study" in ask(user, "GET", "/answer/long/study.toml")[1] and user.barriers() == []
    user.press("Cancel")
    assert "cancelled" in user.text and not study.with_suffix(".nc").exists()

    user.press("Try again", waits=False)
    slot = user.page.locator("[data-jobs]").get_attribute("data-jobs")
    assert json.loads(ask(user, "GET", f"/progress/{slot}")[1])["busy"]
    for child in psutil.Process(user.app.process.pid).children():
        if "spawn_main" in " ".join(child.cmdline()):
            child.kill()
    user.wait()
    assert "stopped unexpectedly" in user.text and "Traceback" not in user.text and user.barriers() == []
    user.tab("Data")
    assert "no fault" in user.text


def test_text_that_was_changed_elsewhere_is_not_overwritten(user, add):
    study = add("text")
    user.open("/text/text/study.toml")
    user.fill({"text": study.read_text() + "# mine\n"})
    study.write_text(theirs := study.read_text() + "# theirs\n")
    user.press("Save and check")
    assert study.read_text() == theirs and user.page.locator("textarea").input_value().endswith("# mine\n")
    assert user.barriers() == []


def test_a_change_list_prints_on_one_sheet(user, fitted):
    study = tc.write_example("cutters", user.app.folder / "discs")
    study.write_text(study.read_text().replace("costs =", "# costs ="))
    fitted("cutters").save(study.with_suffix(".nc"))
    user.open("/answer/discs/study.toml")
    user.press("Print the change list", "link")
    assert "Change list at K4+000" in user.text and user.barriers() == []
    lengthen = "body => { while (body.rows.length < 70) body.append(body.rows[0].cloneNode(true)) }"
    user.page.locator("tbody").evaluate(lengthen)
    assert len(re.findall(rb"/Type /Page\b", user.page.pdf(format="A4"))) == 1


def test_a_new_title_needs_no_refit(user, add):
    study = add("titled")
    fitted_on = tc.Fit.load(study.with_suffix(".nc")).summary()["history"]
    user.open("/setup/titled/study.toml")
    user.fill({"title": "North drive", "caveats": "Zone 3 was wet."})
    user.press("Save and get the answer")
    assert "Zone 3 was wet." in user.text and "Chengdu" not in user.text and "has changed" not in user.text
    study.write_text(study.read_text().replace("North", "South"))
    user.open("/answer/titled/study.toml")
    user.press("Apply it")
    summary = tc.Fit.load(study.with_suffix(".nc")).summary()
    assert (summary["title"], summary["history"]) == ("South drive", fitted_on)


@pytest.mark.parametrize(
    ("sent", "said"),
    [
        ("holds=all&mode=append", "count twice"),
        ("holds=new&mode=correct", "No workbook of new rows"),
        ("holds=new&mode=append&workbook-2=route.csv", "No workbook of new rows"),
        ("holds=new&workbook-0=gone.csv", "no such workbook"),
        ("holds=all&mode=replace", "drop the others'"),
    ],
)
def test_an_update_that_would_drop_or_double_rows_is_refused(user, sent, said):
    (user.app.folder / "two.toml").write_text('[data]\nfiles = { a = "a.csv", b = "b.csv" }\n[model]\nkind = "wear"')
    response, text = ask(user, "POST", "/update/two.toml", sent)
    assert response.status == 400 and said in text
