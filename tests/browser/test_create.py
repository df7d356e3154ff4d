"""The page that makes a calibration from a file."""

import polars as pl
from playwright.sync_api import expect

from tests.api import answer, noisy_rows
from tests.browser.site import DROP


def test_calibrates_from_one_file_and_gives_the_sets_of_another(site, api, tmp_path):
    site.refusals = {422}
    rows = noisy_rows(600)
    frame = pl.DataFrame({"actual": rows["y"], "forecast": rows["x"], "shop kind": rows["g"]})
    (tmp_path / "my sales.csv").write_text(frame.write_csv() + "1.5,,a\n")
    page = site.open()
    page.get_by_role("link", name="New calibration").first.click()
    with page.expect_file_chooser() as chooser:
        page.locator("#source input[type=file]").press("Space")
    chooser.value.set_files(tmp_path / "my sales.csv")
    page.get_by_role("button", name="Calibrate").click()
    expect(page.get_by_role("alert")).to_contain_text("Line 602")
    page.get_by_label("Skip invalid rows").check()
    page.get_by_role("button", name="Calibrate").click()
    expect(page.get_by_role("heading", name="my-sales")).to_be_visible()
    made = answer(api.http.get("/calibrations/my-sales"))
    assert (made["rows"], made["skipped_rows"]) == (600, 1)
    assert [each["expression"] for each in made["conditions"]] == ['col("shop kind")']
    expect(page.locator("#row").get_by_label("forecast")).not_to_have_value("")

    fresh = frame.drop("actual").head(3)
    page.locator("#batch .drop").evaluate(DROP, fresh.write_csv())
    with page.expect_download() as download:
        page.get_by_role("button", name="Download sets").click()
    sets = pl.read_csv(download.value.path())
    request = {"calibration": "my-sales", "data": fresh.to_dicts()}
    results = answer(api.http.post("/predict-set", json=request))["results"]
    assert sets["upper"].to_list() == [each["upper"] for each in results]
    assert sets.select(fresh.columns).equals(fresh)


def test_takes_one_probability_and_a_model_of_a_logarithm(site, api, tmp_path):
    chances = [(row % 9 + 1) / 10 for row in range(90)]
    columns = {"pred": chances, "unit price": [1 + 2 * p for p in chances]}
    columns["outcome"] = ["yes" if p > 0.5 else "no" for p in chances]
    pl.DataFrame(columns).write_csv(tmp_path / "kinds.csv")
    page = site.open()
    for version, (kind, target, expected) in enumerate(
        [
            ("log", "unit price", {"target": 'log(col("unit price"))', "prediction": "pred"}),
            ("binary", "outcome", {"probabilities": "pred", "labels": ["no", "yes"]}),
        ],
        1,
    ):
        page.get_by_role("link", name="New calibration").first.click()
        page.locator("#source input[type=file]").set_input_files(tmp_path / "kinds.csv")
        page.get_by_label("Kind of model").select_option(kind)
        page.get_by_label("Target (the true outcome)").select_option(target)
        if kind == "binary":
            page.get_by_label("It is the probability of").fill("yes")
            page.get_by_label("The other class").fill("no")
        page.get_by_role("button", name="Calibrate", exact=True).click()
        expect(page.get_by_role("heading", name="kinds")).to_be_visible()
        score = answer(api.http.get(f"/calibrations/kinds@{version}"))["score"]
        assert expected.items() <= score.items()
