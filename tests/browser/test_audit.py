"""From the first page's questions to their answers."""

import re

import polars as pl
from playwright.sync_api import expect

from tests.api import answer, noisy_rows
from tests.browser.site import DROP
from tests.library.test_decisions import customers


def test_intervals_are_audited_signed_and_repaired(site, api):
    rows = pl.DataFrame(noisy_rows(3_000)).with_columns(
        lower=pl.col("p") - 2, upper=pl.col("p") + 2
    )
    site.page.set_viewport_size({"width": 360, "height": 740})
    page = site.open()
    page.get_by_role("link", name="Do my intervals hold?").click()
    page.locator("#audit .drop").evaluate(DROP, rows.write_csv())
    page.get_by_label("True outcome").select_option("y")
    page.get_by_role("button", name="Audit").click()
    held = (rows["y"] - rows["p"]).abs().le(2).mean()
    expect(page.locator("#verdict .lead.error")).to_contain_text(f"{held:.1%}")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.get_by_role("button", name="Repair the intervals").click()
    expect(page.get_by_role("heading", name="next-repaired")).to_be_visible()
    assert answer(api.http.get("/calibrations/next-repaired"))["score"]["type"] == "quantile"
    with page.expect_download() as download:
        page.get_by_role("button", name="Document to sign").click()
    assert "next-repaired" in download.value.path().read_text()


def test_a_question_leads_to_its_tab_and_a_column_counts_without_add(site, api):
    page = site.open()
    page.get_by_role("link", name="Which rows can I act on?").click()
    rows = customers(600).eval("p = 100 * p")
    page.locator("#create .drop").evaluate(DROP, rows.to_csv(index=False))
    page.get_by_label("Kind of model").select_option("binary")
    for label, value in [("Target", "y"), ("Probability", "p"), ("It is the chance of", "yes")]:
        page.get_by_role("combobox", name=re.compile(f"^{label}")).select_option(value)
    page.get_by_label("The numbers are").select_option("percentages")
    page.get_by_label("Another column").select_option("x")
    page.get_by_label("Name", exact=True).fill("asking")
    page.get_by_role("button", name="Calibrate").click()
    expect(page.get_by_role("tab", selected=True)).to_have_text("Which rows to act on")
    (condition,) = answer(api.http.get("/calibrations/asking"))["conditions"]
    assert "bins(x" in condition["expression"]
