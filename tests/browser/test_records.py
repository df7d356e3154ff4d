"""The loop on the dashboard: record, report, undo, refresh, compare and publish."""

import polars as pl
from playwright.sync_api import expect

from tests.api import ABSOLUTE, answer, noisy_rows
from tests.browser.site import DROP, shop_rows


def drifted(api, first):
    """Records rows, and gives their outcomes, which are worse in group b."""
    rows = pl.DataFrame(noisy_rows(1500, first)).with_row_index("id", first)
    api.predict(rows.drop("y").to_dict(as_series=False), "loop", record=True, id_column="id")
    return rows.select("id", y=pl.col("y") * pl.when(g="b").then(9).otherwise(1))


def test_the_loop_from_outcomes_by_id_to_a_published_version(site, api):
    site.refusals = {422}
    api.calibrate(shop_rows(600), ABSOLUTE, "loop", conditions=["x > 1"], seed=0)
    outcomes = drifted(api, 10_000).write_csv()
    page = site.open(calibration="loop", tab="production")
    form, records = page.locator("#outcomes"), page.locator("#records")
    expect(records).to_be_visible()
    for undo in (True, False):
        form.locator(".drop").evaluate(DROP, outcomes + "1,0\n")
        expect(form).to_contain_text("with a record: 1,500. With none: 1.")
        form.get_by_role("button", name="Report these outcomes").click()
        expect(page.locator("#alarm")).to_contain_text('g == "b"')
        if undo:
            form.get_by_role("button", name="Undo report").click()
            expect(form).to_contain_text("Took back 1,500 outcomes.")
            expect(page.locator("#alarm")).to_be_empty()

    records.get_by_role("button", name="Slices that fail").click()
    expect(records.get_by_role("row").nth(1)).to_contain_text('g == "b"')
    records.get_by_label("Its id").fill("10000")
    page.keyboard.press("Enter")
    records.get_by_role("button", name="Erase", exact=True).click()
    records.get_by_role("button", name="Erase for good").click()
    expect(records).to_contain_text("Erased 1 record.")

    records.get_by_role("button", name="Make a version from them").click()
    expect(page.locator("#summary .title")).to_contain_text("Version 2Not live")
    later = {"data": drifted(api, 20_000).to_dicts(), "recorded": True, "id_column": "id"}
    answer(api.http.post("/calibrations/loop/outcomes", json=later))
    page.reload()
    expect(page.locator("#versions")).to_contain_text("On 1,500 settled records")
    page.get_by_role("button", name="Publish version 2").first.click()
    expect(page.locator("#versions")).to_contain_text("Version 2 is live.")
    assert answer(api.http.get("/calibrations/loop"))["version"] == 2
    page.go_back()
    page.go_back()  # to the address that has no version, where version 1 was shown
    expect(page.locator("#summary .title")).to_contain_text("Version 1Not live")


def test_a_page_asks_before_it_repeats_a_file_or_deletes_what_it_has_not_shown(site, api):
    api.calibrate(noisy_rows(100), ABSOLUTE, "asked")
    page, more = (
        site.open(calibration="asked", tab="versions"),
        pl.DataFrame(noisy_rows(50, 1)).write_csv(),
    )
    for version in (1, 2):
        expect(page.locator("#summary .title")).to_contain_text(f"Version {version}")
        page.locator("#more .drop").evaluate(DROP, more)
        page.get_by_role("button", name="Add these rows").click()
    expect(page.locator("#more")).to_contain_text("This file was added in version 2.")

    api.calibrate(noisy_rows(100), ABSOLUTE, "asked")
    page.get_by_role("button", name="Delete", exact=True).click()
    page.get_by_role("button", name="Delete all 2 versions").click()
    expect(page.get_by_role("dialog")).to_contain_text("1 newer version came")
    assert len(answer(api.http.get("/calibrations/asked"))["versions"]) == 3
