import json
import os
import subprocess

import httpx
from playwright.sync_api import expect

from tests.api import ABSOLUTE, answer
from tests.backends import program
from tests.browser.site import HOSTILE, KEY, READ_KEY, shop_rows


def run_command(locator):
    program("curl")  # The dashboard's commands call it.
    environment = os.environ | {"TILTPROOF_KEY": KEY, "no_proxy": "*"}
    command = ["sh", "-c", locator.locator("pre").text_content()]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=60, check=True)
    return json.loads(done.stdout)


def test_files_need_no_key_and_carry_the_policy(api):
    with httpx.Client(base_url=api.http.base_url, trust_env=False) as http:
        policy = http.get("/").headers["content-security-policy"].split("; ")
        assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)
        library = http.get("/dashboard/plotly.min.js")
        assert library.headers["content-encoding"] == "gzip"
        known = {"If-None-Match": library.headers["etag"]}
        assert http.get("/dashboard/plotly.min.js", headers=known).status_code == 304
        for name in ("absent.js", "..%2Fsettings.py", "panels"):
            assert http.get(f"/dashboard/{name}").status_code == 404


def test_asks_for_a_key_then_shows_how_to_start(site, api):
    for each in answer(api.http.get("/calibrations"))["calibrations"]:
        api.http.delete(f"/calibrations/{each['name']}")
    site.refusals = {401}
    page = site.open(key=None)
    site.enter_key("wrong")
    expect(page.get_by_text("does not know that key")).to_be_visible()
    site.enter_key(KEY)
    expect(page.get_by_role("heading", name="What do you want to know?")).to_be_visible()
    assert run_command(page.locator("#welcome"))["name"] == "first"
    page.reload()
    page.get_by_role("link", name="first").click()
    expect(page.get_by_role("heading", name="first")).to_be_visible()
    expect(page.locator("#spots")).to_contain_text("No weak spot")
    expect(page.locator("#sizes")).to_contain_text("Every finite set has the size 4,")
    site.tab("Report outcomes")
    expect(page.locator("#monitor")).to_contain_text("no outcomes yet")


def test_panels_show_the_numbers_of_the_api(site, api, shop):
    site.refusals = {422}
    page = site.open(calibration=shop)
    site.open_every_tab(charts=5)
    estimates = api.coverage(calibration=shop).values()
    for name, measure in [("tiltproof", "coverage"), ("One margin for all", "split_coverage")]:
        assert site.trace("coverage", name)["x"] == [each[measure] for each in estimates]
    bins = answer(api.http.get(f"/calibrations/{shop}/set-sizes"))["bins"]
    assert site.trace("sizes", "bar")["y"] == [each["share"] for each in bins]

    cells = answer(api.http.get(f"/calibrations/{shop}/heatmap?x=x&y=z"))["cells"]
    drawn = site.trace("heatmap", "heatmap")
    for cell in cells:
        shown = drawn["z"][drawn["y"].index(cell["y"])][drawn["x"].index(cell["x"])]
        assert shown == (cell["coverage"] - cell["target"] if cell["effective_n"] >= 30 else None)

    groups = answer(api.http.get(f"/calibrations/{shop}/monitor"))["groups"]
    (worst,) = [each for each in groups if each["tilt"] == 'g == "b"']
    expect(page.locator("#monitor")).to_contain_text("Alarm in")
    assert site.trace("monitor", 'g == "b"')["y"] == [each["coverage"] for each in worst["series"]]

    site.tab("Look closer")
    tilt = page.get_by_label("Tilt", exact=True)
    tilt.fill("xx > 1")
    tilt.press("Enter")
    expect(page.locator("#tilt [role=alert]")).to_contain_text("xx")
    tilt.fill("x > 1.5")
    tilt.press("Enter")
    coverage = api.coverage("x > 1.5", calibration=shop)["x > 1.5"]["coverage"]
    expect(page.locator("#tilt dd").first).to_have_text(f"{coverage:.1%}")
    expect(page.locator("#tilt")).to_contain_text("Below target")
    assert "tilt=x+%3E+1.5" in page.url

    site.tab("Does it hold?")
    with page.expect_download() as download:
        page.locator("#coverage").get_by_role("button", name="Download CSV").click()
    assert (
        download.value.path().read_bytes()
        == api.try_coverage(calibration=shop, format="csv").content
    )

    site.tab("Get intervals")
    expect(page.get_by_label("p", exact=True)).to_have_value("0")
    page.get_by_label("p", exact=True).clear()
    page.get_by_label("g", exact=True).fill("b")
    page.keyboard.press("Enter")
    expect(page.locator("#row [role=alert]")).to_contain_text("p")
    page.get_by_label("p", exact=True).fill("2,5")
    page.keyboard.press("Enter")
    result = api.one({"g": "b", "p": 2.5}, calibration=shop)
    expect(page.locator(".set")).to_have_text(f"[{result['lower']:.6g}, {result['upper']:.6g}]")

    site.tab("Report outcomes")
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("#monitor .main-svg").first).to_have_attribute("width", "306")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_weak_spot_becomes_a_condition(site, api):
    api.calibrate(shop_rows(), ABSOLUTE, "weak", conditions=["g"], seed=0)
    site.refusals = {403}
    page = site.open(key=READ_KEY, calibration="weak")
    spot = page.locator(".spot").first
    tilt = spot.locator("code").text_content()
    spot.get_by_role("button").press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("role write")
    site.enter_key(KEY)
    expect(page.locator("#summary .title")).to_contain_text("Version 2")
    expect(page.locator("#tilt .badge")).to_have_text("Holds approximately")
    conditions = answer(api.http.get("/calibrations/weak@2"))["conditions"]
    assert [each["expression"] for each in conditions] == ["g", tilt]
    site.tab("Update")
    page.get_by_text("Versions (2)").click()
    page.get_by_role("link", name="Version 1", exact=True).click()
    expect(page.get_by_role("link", name="Open the newest, version 2")).to_be_visible()


def test_a_fit_can_be_cancelled(site, api):
    """It waits behind slow fits, which are cancelled in turn."""
    api.calibrate(shop_rows(), ABSOLUTE, "patient", seed=0)
    page = site.open(calibration="patient")
    expect(page.locator(".spot").first).to_be_visible()
    smooth = {"type": "rbf", "columns": ["x"]}
    body = {"name": "slow", "score": ABSOLUTE, "data": shop_rows(), "smooth": smooth}
    at_once = {"Prefer": "respond-async"}
    ahead = [answer(api.http.post("/calibrate", json=body, headers=at_once), 202) for _ in range(8)]
    page.locator(".spot button").first.click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#spots")).to_contain_text("Cancelled. No version was made.")
    for job in reversed(ahead):
        api.http.delete(f"/jobs/{job['id']}")
    assert answer(api.http.get("/calibrations/patient"))["version"] == 1


def test_markup_from_users_stays_text(site, api, hostile):
    page = site.open(calibration=hostile, tilt=HOSTILE[0])
    site.open_every_tab(charts=8)
    expect(page.get_by_role("heading", level=1)).to_have_text(hostile)
    expect(page.locator("#examples .ytick")).to_have_count(2)
    expect(page.locator("#labels .ytick").filter(has_text="<img src=x")).to_have_count(1)
    expect(page.locator("#heatmap .xtitle")).to_have_text(HOSTILE[1])
    expect(page.locator("#coverage .ytick").filter(has_text="a</a>")).to_have_count(1)
    site.tab("Report outcomes")
    page.get_by_role("combobox", name="Group").select_option(index=1)
    expect(page.locator("#monitor .legend")).to_contain_text("<img src=x")

    site.tab("Get sets")
    row = {HOSTILE[0]: HOSTILE[2], "p": 0.5, "q": 0.5}
    for name, value in row.items():
        page.locator("#row").get_by_label(name, exact=True).fill(str(value))
    page.get_by_role("button", name="Predict").click()
    result = api.one(row, calibration=hostile)
    assert sorted(result["labels"]) == sorted(HOSTILE[:2])
    expect(page.locator(".set .badge")).to_have_text(result["labels"])
    assert run_command(page.locator("#row"))["results"] == [result]
    assert KEY not in page.content()
    assert page.locator("main img, main a[href='/'], plotly-chart a").count() == 0


def test_errors_say_what_to_do(site, shop):
    site.refusals = {404, "ERR_INTERNET_DISCONNECTED"}
    page = site.open(calibration="shpo")
    expect(page.get_by_role("alert")).to_contain_text("shpo")
    page.context.set_offline(True)
    page.get_by_role("link", name="shop").click()
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    page.context.set_offline(False)
    page.get_by_role("button", name="Try again").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("shop")
