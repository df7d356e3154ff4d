"""What can be done on the page of a calibration: files in, files out, versions and deleting."""

import pandas as pd
import polars as pl
from playwright.sync_api import expect

import tiltproof
from tests.api import ABSOLUTE, answer, noisy_rows
from tests.browser.site import DROP, HOSTILE
from tests.library.test_decisions import BINARY, customers
from tests.samples import houses


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).press("Enter")
    return download.value


def test_a_files_sets_are_previewed_with_their_notes(site, api):
    site.refusals = {422}
    api.calibrate(noisy_rows(600), ABSOLUTE, "files", conditions=["g", "x"], randomize=True, seed=0)
    site.page.add_init_script(
        "crypto.getRandomValues = (draws) => draws.fill(1)"
    )  # the page's seed
    lines = [f"{row},5;0;a;1,5" for row in range(40)]
    lines[20], lines[30], lines[35] = "1,5;0;a;900", f"1,5;0;{HOSTILE[0]};1", "1,5;;a;1"
    page = site.open(calibration="files")
    page.get_by_role("tab").first.press("ArrowRight")
    page.keyboard.press("Tab")
    batch = page.locator("#batch")
    expect(batch.locator("input[type=file]")).to_be_focused()
    batch.locator(".drop").evaluate(DROP, "\n".join(["y;p;g;x", *lines]))
    expect(batch.get_by_role("alert")).to_contain_text("tick “Skip invalid rows”")
    batch.get_by_label("Skip invalid rows").press("Space")
    expect(batch.locator("dt")).to_have_text(["Rows", "With a note", "Unbounded", "Invalid"])
    expect(batch.locator("tbody th")).to_have_text([*"12345678", "21", "31", "36"])
    sets = pl.read_csv(downloaded(page, "Download sets").path(), separator=";", decimal_comma=True)
    expect(batch.locator("dd").nth(1)).to_have_text(str(sets["note"].count()))
    expect(batch.locator(".remark").first).to_contain_text(sets["note"][20].replace("`", ""))
    expect(batch.locator("tbody td").first).to_contain_text(f"{sets['upper'][0]:.6g}")
    expect(batch.locator(".remark").nth(1)).to_contain_text(HOSTILE[0])
    assert page.locator("main img").count() == 0

    levels = batch.get_by_label("Levels, in %")
    levels.fill("0.9")
    levels.press("Enter")
    expect(batch.get_by_role("alert")).to_contain_text("Set “Levels” to percentages")
    levels.fill("50, 95")
    levels.press("Enter")
    expect(batch.locator("thead")).to_contain_text("50% set95% set")
    workbook = downloaded(page, "Download for Excel")
    assert workbook.suggested_filename == "next-sets.xlsx"
    assert {"upper_50", "upper_95"} <= set(pl.read_excel(workbook.path().read_bytes()).columns)

    batch.get_by_label("Give").select_option("p-value")
    found = pl.read_csv(
        downloaded(page, "Download p-values").path(), separator=";", decimal_comma=True
    )
    expect(batch.locator("tbody td").first).to_have_text(f"{found['p_value'][0]:.4g}")

    row = page.locator("#row")
    row.get_by_label("y (optional)").fill("1000")
    page.keyboard.press("Enter")
    assert float(row.locator(".p-value").text_content()) < 0.05


def test_outcomes_are_reported_once(site, api):
    site.refusals = {422}
    api.calibrate(noisy_rows(300), ABSOLUTE, "watched")
    seen = pl.DataFrame({"order": range(10), "y": [0, 5] * 5, "lo": -1, "upper": 1, "status": "ok"})
    page = site.open(calibration="watched", tab="production")
    form = page.locator("#outcomes")
    report = form.get_by_role("button", name="Report these outcomes")
    form.locator(".drop").evaluate(DROP, seen.write_csv())
    form.get_by_label("Seen on").fill("2024-05-01")
    form.get_by_label("Id column").fill("order")
    form.get_by_label("Sets as served").check()
    form.get_by_role("button", name="Preview").press("Enter")
    expect(form.get_by_role("alert")).to_contain_text('no column "lower"')
    form.get_by_label("Lower bounds in").fill("lo")
    page.keyboard.press("Enter")
    expect(form).to_contain_text("Preview: this would count 10 outcomes")
    assert answer(api.http.get("/calibrations/watched/reports"))["reports"] == []
    report.press("Enter")
    expect(form).to_contain_text("Counted 10 outcomes, of which the sets held 50.0%.")
    expect(page.locator("#monitor")).to_contain_text("Overall coverage is 50.0%, on 10 outcomes")
    expect(report).to_be_hidden()

    form.locator(".drop").evaluate(DROP, seen.write_csv())
    report.click()
    expect(form).to_contain_text("No outcome was new. Dropped 10 repeats.")
    (point,) = answer(api.http.get("/calibrations/watched/monitor"))["groups"][0]["series"]
    assert (point["start"][:10], point["rows"]) == ("2024-05-01", 10)


def test_rows_make_a_version_to_compare_export_and_delete(site, api):
    site.refusals = {422}
    api.calibrate(noisy_rows(600) | {"who": list(range(300)) * 2}, ABSOLUTE, "few", cluster="who")
    panel = site.open(calibration="few", tab="versions").locator("#more")
    expect(panel).to_contain_text("It needs the columns y, p, who.")
    api.calibrate(noisy_rows(600), ABSOLUTE, "grown", seed=0)
    api.calibrate(noisy_rows(600), ABSOLUTE, "grown", conditions=["g"], seed=0)
    page = site.open(calibration="grown", tab="versions")
    more = page.locator("#more")
    more.locator(".drop").evaluate(DROP, "y,g\n1,a\n")
    more.get_by_label("Keep only the latest rows").fill("650")
    page.keyboard.press("Enter")
    expect(more.get_by_role("alert")).to_contain_text('no column "p"')
    more.locator(".drop").evaluate(DROP, pl.DataFrame(noisy_rows(100, seed=1)).write_csv())
    more.get_by_role("button", name="Add these rows").press("Enter")
    expect(page.locator("#summary .title")).to_contain_text("Version 3650 rows")

    page.get_by_label("Compare with").select_option("1")
    expect(page.get_by_role("row", name="Rows 600 650")).to_be_visible()
    old, new = (api.coverage("g", calibration=f"grown@{v}")['g == "b"']["coverage"] for v in (1, 3))
    sizes = [answer(api.http.get(f"/calibrations/grown@{v}/set-sizes?groups=g")) for v in (1, 3)]
    means = [
        {each["tilt"]: each["mean"] for each in reply["groups"]}['g == "b"'] for reply in sizes
    ]
    expect(
        page.get_by_label("Their coverage").locator("tr").filter(has_text='g == "b"').locator("td")
    ).to_have_text([f"{old:.1%} (low)", f"{new:.1%}", *(f"{mean:.4g}" for mean in means)])
    assert tiltproof.load(downloaded(page, "Export").path()).describe()["rows"] == 650

    delete = page.get_by_role("button", name="Delete", exact=True)
    delete.press("Enter")
    expect(page.get_by_role("button", name="Keep it")).to_be_focused()
    page.keyboard.press("Enter")
    expect(delete).to_be_focused()
    assert answer(api.http.get("/calibrations/grown"))["version"] == 3
    for key in ("Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#summary .title")).to_contain_text("Version 2")
    delete.click()
    page.get_by_role("button", name="Delete all 2 versions").click()
    expect(page.get_by_role("heading", name="grown")).to_have_count(0)
    expect(page.get_by_role("link", name="grown")).to_have_count(0)
    assert api.http.get("/calibrations/grown").status_code == 404


def test_a_download_is_reported_as_served_and_its_alarm_says_what_to_do(site, api):
    rows = pl.DataFrame(noisy_rows(300)).rename({"y": "Status"})
    api.calibrate(rows.to_dict(as_series=False), ABSOLUTE | {"target": "Status"}, "alike")
    page = site.open(calibration="alike", tab="sets")
    drifted = rows.with_columns(pl.col("Status") * 10)
    page.locator("#batch .drop").evaluate(DROP, drifted.write_csv())
    sets = downloaded(page, "Download sets").path().read_text()
    site.tab("Report outcomes")
    page.locator("#outcomes .drop").evaluate(DROP, sets)
    expect(page.get_by_label("Sets as served")).to_be_checked()
    page.get_by_role("button", name="Report these outcomes").click()
    expect(page.locator("#outcomes")).to_contain_text("Counted 300 outcomes")
    expect(page.locator("#monitor .error")).to_contain_text("put recent rows in “Add rows”")
    ticks = page.locator("#monitor .xtick")
    expect(ticks.first).to_be_visible()
    assert not any("." in text for text in ticks.all_text_contents())


def test_a_wide_learned_calibration_accounts_for_its_rows_and_stays_compact(site, api):
    rows = houses(900)
    hard = rows.filter(like="count").rank(pct=True).iloc[:, :8].sum(axis=1)
    rows["SalePrice"] = rows["estimate"] + (rows["SalePrice"] - rows["estimate"]) * 2**hard
    score = {"type": "absolute", "target": "SalePrice", "prediction": "estimate"}
    for _ in range(2):
        made = api.calibrate(rows.to_dict("list"), score, "wide", learn=True, seed=0)
    page = site.open(calibration="wide", tab="closer")
    expect(page.locator("#summary")).to_contain_text("270 rows · 630 more used for learning")
    expect(page.locator("#heatmap")).to_contain_text("Those are faded")
    expect(page.locator("#heatmap .warning")).to_have_count(0)
    site.tab("Update")
    folds = page.locator("#versions td summary")
    expect(folds).to_have_text([f"{len(made['learned']['columns'])} columns"] * 2)
    page.set_viewport_size({"width": 360, "height": 740})
    facts = page.locator("#versions .scroll").first
    assert facts.evaluate("box => box.scrollHeight <= box.clientHeight")


def test_rows_to_act_on_and_probabilities(site, api):
    rows = customers(3_000)
    api.calibrate(rows.to_dict("list"), BINARY, "acting", conditions=["region"], seed=0)
    page = site.open(calibration="acting", tab="act")
    decide = page.locator("#decide")
    decide.get_by_label("Most that may be wrong").fill("10")
    page.keyboard.press("Tab")
    expect(decide.locator(".verdict")).to_contain_text("at most 10% of the accepted rows are wrong")
    expect(decide).to_contain_text("is not guaranteed, until you calibrate on new rows")
    file = {"name": "new.csv", "mimeType": "text/csv", "buffer": rows.to_csv(index=False).encode()}
    decide.locator("input[type=file]").set_input_files(file)
    with page.expect_download() as download:
        decide.get_by_role("button", name="Download decisions").click()
    share = pd.read_csv(download.value.path())["accept"].mean()
    expect(decide.locator(".verdict")).to_contain_text(f"About {share:.1%} of rows")

    site.tab("Get sets")
    page.locator("#batch input[type=file]").set_input_files(file)
    expect(page.locator("#batch").get_by_role("row", name="Only “yes”")).to_contain_text("% of ")
    page.locator("#batch").get_by_label("Give").select_option("probability")
    expect(page.locator("#batch")).to_contain_text("Likeliest labels")
    site.tab("Look closer")
    page.get_by_text("Show before and after").click()
    expect(page.locator("#reliability .js-plotly-plot")).to_have_count(2)


def test_a_renamed_column_is_picked_and_a_download_takes_the_levels_just_typed(site, api):
    site.refusals = {422}
    rows = noisy_rows(900)
    rows["g"] = [{"a": "north", "b": "south"}.get(each, each) for each in rows["g"]]
    api.calibrate(rows, ABSOLUTE, "renamed", learn={"columns": ["g"]}, seed=0)
    page = site.open(calibration="renamed", tab="sets")
    batch = page.locator("#batch")
    batch.locator(".drop").evaluate(DROP, "order_id;guess;g\nA7;1,5;north\n")
    batch.get_by_label("Read “p” from").select_option("guess")
    expect(batch.locator("tbody")).to_contain_text("A7")
    batch.get_by_label("Levels, in %").press_sequentially("50, 97,5")
    expect(batch.locator("table")).to_have_count(0)
    with page.expect_download() as download:
        batch.get_by_role("button", name="Download sets").click()
    sets = pl.read_csv(download.value.path(), separator=";", decimal_comma=True)
    wanted = api.one({"p": 1.5, "g": "north"}, calibration="renamed", alpha=0.025)
    assert (sets["guess"][0], sets["upper_97.5"][0]) == (1.5, wanted["upper"])

    row = page.locator("#row")
    expect(row.locator("option[value=south]")).to_have_count(1)
    row.get_by_label("g", exact=True).fill("elsewhere")
    row.get_by_label("p", exact=True).fill("1,234")
    page.keyboard.press("Enter")
    expect(row.get_by_role("alert")).to_contain_text("What number is “1,234”?")
    row.get_by_label("p", exact=True).fill("0,7")
    page.keyboard.press("Enter")
    expect(row.locator(".answer")).to_contain_text("No calibration row has “elsewhere” in g")
