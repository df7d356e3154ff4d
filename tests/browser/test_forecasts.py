"""Totals, quantiles, chances and fan charts on the dashboard."""

import pandas as pd
from playwright.sync_api import expect

from tests.api import answer
from tests.browser.test_create import Form
from tests.library.test_totals import hub, weeks


def give(panel, rows):
    file = {"name": "next.csv", "mimeType": "text/csv", "buffer": rows.to_csv(index=False).encode()}
    panel.locator("input[type=file]").set_input_files(file)


def test_from_a_file_of_parts_to_an_order_quantity_and_a_fan(site, api):
    form, names = Form(site, api), {"y": "actual", "p": "forecast"}
    parts = weeks(60).rename(columns=names).assign(forecast=lambda rows: rows.actual * 0.5 + 25)
    form.drop("stock.csv", parts)
    expect(form.field("Outcomes are whole numbers")).to_be_checked()
    form.page.get_by_text("Sum the rows that share").click()
    for name in ("store", "issued"):
        form.page.locator("#amounts").get_by_label(name, exact=True).check()
    form.field("Learn where the model errs").uncheck()
    form.field("Adapt over time").check()
    form.choose("Series", "store")
    form.field("Periods ahead").fill("4")
    form.field("Quantiles to follow, in %").fill("5, 25, 50, 75, 95")
    form.press()
    expect(form.page.locator("#summary")).to_contain_text("600 totals")
    made = answer(api.http.get("/calibrations/stock"))
    assert (made["total"], made["score"]["whole"]) == ({"by": ["store", "issued"]}, True)
    assert made["adapt"]["levels"] == [0.05, 0.25, 0.5, 0.75, 0.95]

    new = weeks(12, first=64).rename(columns=names).assign(forecast=lambda rows: rows.week * 0.7)
    asked = {"calibration": "stock", "data": new.to_dict("list")}
    (first, *_) = answer(api.http.post("/quantiles", json=asked | {"levels": [0.95]}))["results"]
    form.page.get_by_role("tab", name="How much to stock").click()
    panel = form.page.locator("#quantiles")
    give(panel, new)
    expect(panel.locator("tbody tr").first.locator("td").nth(4)).to_have_text(
        f"{first['quantiles'][0]:g}"
    )
    with form.page.expect_download() as download:
        panel.get_by_role("button", name="Download quantiles").click()
    assert pd.read_csv(download.value.path())["quantile_0.95"][0] == first["quantiles"][0]
    panel.get_by_label("Give").select_option("above")
    panel.get_by_label("Limit").fill("1000")
    panel.get_by_label("Limit").blur()
    expect(panel.locator("tbody tr").first).to_contain_text("At most 5%")

    give(form.page.locator("#fan"), new)
    form.page.locator("#fan").get_by_role("combobox", name="Show").select_option("s3")
    points = answer(api.http.post("/fan", json=asked | {"show": "s3"}))["points"]
    form.page.wait_for_function(
        "y => String(document.querySelector('#fan .js-plotly-plot')?.data?.at(-1).y) === String(y)",
        arg=[point["outcome"] for point in points],
    )


def test_a_file_with_a_row_for_each_quantile_needs_no_choice(site, api):
    form, long = Form(site, api), hub(120)[1]
    form.drop("hub.csv", long)
    expect(form.page.locator("#source")).to_contain_text("Each quantile has a row of its own")
    form.press()
    expect(form.page.locator("#summary")).to_contain_text("120 rows")
    form.page.get_by_role("tab", name="Get intervals").click()
    panel = form.page.locator("#batch")
    panel.get_by_text("File options").click()
    panel.get_by_label("Levels of quantiles in").fill("quantile")
    panel.get_by_label("Quantiles in", exact=True).fill("value")
    give(panel, long[:9])
    expect(panel.locator("tbody tr")).to_have_count(3)
