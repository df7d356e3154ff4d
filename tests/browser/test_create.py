"""The page that makes a calibration from a file."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.api import ABSOLUTE, answer, noisy_rows
from tests.browser.site import HOSTILE
from tests.library.test_clusters import people
from tests.samples import churn, forecasts, houses

API_WORDS = re.compile(r'invalid_rows|by_label|(?<!column )"\w+": |(GET|POST) /|`|/score')


class Form:
    def __init__(self, site, api):
        self.api, self.page = api, site.open(new="")
        self.field = self.page.get_by_label

    def drop(self, name, content):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False).encode()
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.page.locator("input[type=file]").set_input_files(file)
        expect(self.page.locator("[aria-busy]")).to_have_count(0)

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).select_option(option)

    def shown(self, label):
        return expect(self.page.get_by_role("combobox", name=label, exact=True))

    def press(self, button="Calibrate"):
        self.page.get_by_role("button", name=button).click()

    def refused(self, words):
        alert = self.page.get_by_role("alert")
        expect(alert).to_contain_text(words)
        assert not API_WORDS.search(alert.text_content())

    def made(self, name):
        """The calibration, once its page has opened. That page is left before it loads more."""
        expect(self.page.get_by_role("heading", name=name, exact=True)).to_be_visible()
        self.page.get_by_role("link", name="New calibration").first.click()
        expect(self.page.get_by_role("heading", name="New calibration")).to_be_visible()
        return answer(self.api.http.get(f"/calibrations/{name}"))


@pytest.fixture
def form(site, api):
    site.refusals = {400, 422}
    return Form(site, api)


def test_a_wide_file_needs_only_the_keyboard_and_no_choice(form, api, tmp_path):
    houses(900).to_csv(tmp_path / "house prices.csv", index=False)
    page = form.page
    with page.expect_file_chooser() as chooser:
        page.locator("input[type=file]").press("Space")
    chooser.value.set_files(tmp_path / "house prices.csv")
    expect(page.locator("#conditions input[type=checkbox]:visible")).to_have_count(3)
    expect(page.locator("#conditions :checked:not(option)")).to_have_count(0)
    expect(form.field("Adapt over time")).to_be_hidden()
    expect(page.get_by_text("The file has dates")).to_be_hidden()
    start = page.get_by_role("button", name="Calibrate")
    expect(start).to_be_in_viewport()
    for _ in range(25):
        page.keyboard.press("Tab")
        if start.evaluate("button => button === document.activeElement"):
            break
    page.keyboard.press("Enter")
    made = form.made("house-prices")
    assert (made["score"]["target"], made["score"]["prediction"]) == ("SalePrice", "estimate")
    assert (made["conditions"], made["warnings"]) == ([], [])
    assert made["learned"]["learning_rows"] > 0
    results = api.predict(houses(300, seed=1).to_dict("list"), calibration="house-prices")
    assert {each["status"] for each in results} == {"ok"}


def test_a_workbook_of_churn_on_a_phone(form):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"note": ["see the next sheets"], "by": ["us"]}).to_excel(writer, index=False)
        churn(600).to_excel(writer, sheet_name="March", index=False)
        churn(500, seed=1).to_excel(writer, sheet_name="April", index=False)
    form.page.set_viewport_size({"width": 360, "height": 740})
    form.drop("leavers.xlsx", book.getvalue())
    sheet = form.page.get_by_role("combobox", name="Sheet")
    expect(sheet.locator("option")).to_have_text(["Sheet1", "March", "April"])
    expect(sheet).to_have_value("March")
    sheet.select_option("April")
    expect(form.page.locator("#preview")).to_contain_text("500 rows")
    form.shown("It is the chance of").to_have_value("left")
    expect(form.field("Guarantee each label")).to_be_checked()
    form.field("Learn where the model errs").uncheck()
    form.page.get_by_role("checkbox", name="plan").check()
    form.choose("Another column", "tenure")
    form.page.get_by_role("button", name="Add", exact=True).click()
    assert form.page.evaluate("document.documentElement.scrollWidth") == 360
    form.press()
    made = form.made("leavers")
    assert (made["rows"], made["by_label"], made["learned"]) == (500, True, None)
    assert made["score"]["labels"] == ["stayed", "left"]
    conditions = [each["expression"] for each in made["conditions"]]
    assert conditions == ["category(plan)", "bins(tenure, 5)"]


def test_bad_files_are_explained_and_the_form_keeps_what_was_typed(form):
    rows = pd.DataFrame(noisy_rows(200)).rename(columns={"y": "größe", "g": HOSTILE[0]})
    untidy = ("Export of May\n\n" + rows.to_csv(index=False, sep=";", decimal=",")).encode("cp1252")
    form.field("Name", exact=True).fill("my own")
    form.field("Coverage, in %").fill("80")
    form.drop("first.csv", untidy + b"1,5;oops;a;1\n")
    form.choose("Target (the true outcome)", "größe")
    form.choose("Prediction", "p")
    form.field("as an expression").fill("xx > 1")
    expect(form.page.locator("#finish")).to_contain_text("in 1 row")
    for content, words in [(b"%PDF-1.7", "a PDF"), (b"", "empty"), (b"a,b\n", "no rows")]:
        form.drop("bad.csv", content)
        form.refused(words)
        expect(form.page.get_by_role("button", name="Calibrate")).to_be_disabled()
    form.drop("second.csv", untidy + b"1,5;oops;a;1\n")
    form.shown("Prediction").to_have_value("p")
    assert form.page.locator("main img").count() == 0
    form.press()
    form.refused("xx")
    form.field("as an expression").fill("x > 1")
    form.field("Skip invalid rows").uncheck()
    form.press()
    form.refused("tick “Skip invalid rows”")
    form.field("Skip invalid rows").check()
    form.press()
    made = form.made("my own")
    assert (made["alpha"], made["skipped_rows"], made["score"]["target"]) == (0.2, 1, "größe")


def test_forecasts_are_backtested_and_adapt(form):
    form.drop("demand.csv", forecasts(60))
    expect(form.page.get_by_text("The file has dates")).to_be_in_viewport()
    form.press("Show me")
    form.page.keyboard.press("Space")
    expect(form.page.get_by_text("The file has dates")).to_be_hidden()
    form.shown("Series").to_have_value("shop")
    form.press("Run a backtest")
    expect(form.page.locator("#method")).to_contain_text("Replayed on 90 later rows")
    form.press()
    adapt = form.made("demand")["adapt"]
    assert (adapt["time"], adapt["series"]) == ("day", "shop")


def test_several_labels_claims_and_a_box(form):
    rng = np.random.default_rng(0)
    chances = rng.random((80, 3))
    truths = rng.random((80, 3)) < chances
    flags = {f"is_{name}": truths[:, i].astype(int) for i, name in enumerate(["cat", "dog"])}
    form.drop("tags.csv", pd.DataFrame(flags | {"p_cat": chances[:, 0], "p_dog": chances[:, 1]}))
    form.choose("A set must hold", "all")
    form.press()
    score = form.made("tags")["score"]
    assert (score["target"], score["control"]) == ({"cat": "is_cat", "dog": "is_dog"}, "all")

    lines = [
        {"sure": c.tolist(), "right": t.tolist()} for c, t in zip(chances, truths, strict=True)
    ]
    form.drop("answers.jsonl", "\n".join(map(json.dumps, lines)).encode())
    form.field("Wrong claims allowed").fill("1")
    form.press()
    claims = {"type": "claims", "confidence": "sure", "correct": "right", "max_errors": 1}
    assert form.made("answers")["score"] == claims

    centres = rng.normal(size=(300, 2)) * 5
    both = np.hstack([centres + rng.normal(size=(300, 2)), centres])
    form.drop("places.csv", pd.DataFrame(both, columns=["lat", "lon", "lat_pred", "lon_pred"]))
    form.choose("Kind of model", "box")
    form.press("Add a target")
    form.page.get_by_role("group", name="target 3").get_by_label("Target").first.select_option(
        "lat"
    )
    form.page.get_by_role("group", name="target 3").get_by_label("Prediction").select_option("lon")
    form.press()
    form.refused("the same target")
    form.press("Remove target 3")
    form.press()
    assert form.made("places")["score"]["targets"] == {"lat": "lat_pred", "lon": "lon_pred"}


def test_a_guess_can_be_overruled(form):
    rows = churn(400).assign(bill=lambda rows: np.exp(rows["risk"] + rows["tenure"] / 100))
    form.drop("both.csv", rows.rename(columns={"bill": "monthly bill"}))
    form.shown("Kind of model").to_have_value("binary")
    form.choose("Kind of model", "absolute")
    form.choose("Target (the true outcome)", "monthly bill")
    form.choose("Prediction", "risk")
    form.choose("The model predicts", "log")
    expect(form.field("Guarantee each label")).to_be_hidden()
    form.page.get_by_text("Columns to leave out").click()
    form.page.get_by_role("group", name="Columns to leave out").get_by_label("tenure").check()
    form.press()
    made = form.made("both")
    assert made["score"]["target"] == 'log(col("monthly bill"))'
    assert "tenure" not in made["inputs"]


def test_the_same_picker_imports_an_export(form, api):
    api.calibrate(noisy_rows(200), ABSOLUTE, "original", conditions=["g"], alpha=0.2)
    content = api.http.get("/calibrations/original/export").content
    form.drop("a copy.tiltproof", content[:-9])
    form.press("Import")
    form.refused("damaged")
    form.drop("a copy.tiltproof", content)
    form.press("Import")
    assert form.made("a copy")["alpha"] == 0.2
    row = {"g": "b", "p": 0}
    assert api.one(row, calibration="a copy") == api.one(row, calibration="original")


def test_a_few_misspelt_labels_are_skipped(form):
    rows = churn(400)
    rows.loc[:1, "status"] = ["lfet", "gone"]
    form.drop("slips.csv", rows)
    form.shown("It is the chance of").to_have_value("left")
    form.press()
    made = form.made("slips")
    assert (made["score"]["labels"], made["skipped_rows"]) == (["stayed", "left"], 2)


def test_the_level_is_a_percentage_in_the_form_and_in_warnings(form):
    form.drop("few.csv", houses(15)[["SalePrice", "estimate"]])
    form.field("Coverage, in %").fill("0.9")
    expect(form.page.locator("#finish")).to_contain_text("a percentage from 1")
    for typed, words in [("95", "at 95% coverage needs"), ("10", "in a new calibration to “90%”")]:
        form.drop("few.csv", houses(15)[["SalePrice", "estimate"]])
        form.field("Coverage, in %").fill(typed)
        form.press()
        expect(form.page.locator("#warnings")).to_contain_text(words)
        expect(form.page.locator("#warnings")).not_to_contain_text("alpha")
        form.made("few")


def test_times_are_left_out_of_learning_unless_the_user_wants_them(form):
    for name, wanted in [("dated", False), ("wanted", True)]:
        form.drop(f"{name}.csv", forecasts(150))
        form.page.get_by_text("Columns to leave out (1)").click()
        day = form.page.get_by_role("group", name="Columns to leave out").get_by_label("day")
        expect(day).to_be_checked()
        day.set_checked(not wanted)
        form.press()
        left_out = [each["reason"] for each in form.made(name)["learned"]["left_out"]]
        assert ("the request leaves it out" in left_out) != wanted


def test_a_panel_is_asked_about_its_people(form):
    rows = people(150).rename(columns={"person": "patient_id", "p": "predicted", "y": "actual"})
    form.drop("visits.csv", rows)
    expect(form.page.locator("#clusters")).to_contain_text("Will new rows come from a new patient?")
    form.choose("Assurance", "90% sure")
    form.press()
    made = form.made("visits")
    assert (made["cluster"], made["assurance"]) == ("patient_id", 0.9)


def test_the_form_says_what_a_file_lacks(form):
    form.drop("new.csv", houses(200).drop(columns="SalePrice"))
    expect(form.page.get_by_text("predictions and no outcomes")).to_be_visible()
    form.drop("spring.csv", forecasts(120))
    others = form.page.get_by_role("combobox", name="Another column", exact=True)
    expect(others).to_contain_text("day, by weekday")
    expect(others).not_to_contain_text("day, by month")
    rows = churn(340).sort_values("risk").assign(status=["stayed"] * 333 + ["left"] * 7)
    form.drop("rare.csv", rows.rename(columns={"status": "actual", "risk": "probability"}))
    expect(form.page.get_by_text("“left” has only 7 rows")).to_be_visible()
