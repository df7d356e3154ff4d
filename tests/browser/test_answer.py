"""What the page of a calibration says first, for each kind of calibration."""

import re

import pytest
from playwright.sync_api import expect

from tests.api import ABSOLUTE, answer, noisy_rows
from tests.browser import kinds

ON_NEW_ROWS = "On new rows like those calibrated on, "
NO_GROUP = "for any group of rows, or if outcomes drift."
A_FIELD_OR_A_ROUTE = re.compile(r'\b[a-z]+_[a-z]+\b|"\w+":|\b(GET|POST) /|undefined|NaN|\[object')


def opened(site, api, kind, charts):
    rows, score, fields = getattr(kinds, kind)()
    api.calibrate(rows, score, kind, seed=0, **fields)
    page = site.open(calibration=kind)
    site.open_every_tab(charts)
    assert not A_FIELD_OR_A_ROUTE.findall(
        " ".join(page.locator("main .panel :is(p, h2, label)").all_inner_texts())
    )
    return page


def test_the_sentence_follows_the_recipe(site, api):
    rows = noisy_rows(200) | {"t": list(range(200)), "a": [0.1, 0.3] * 100}
    interval = "of the intervals hold the true y"
    ridge = {"type": "ridge", "columns": ["x"], "lambda": 0.01}
    cases = [
        (
            {},
            f"{ON_NEW_ROWS}90% {interval} on average, over all rows together; "
            f"nothing is promised for a single row, {NO_GROUP}",
        ),
        (
            {"conditions": ["g", "x > 1", "x"], "randomize": True, "alpha": 0.2},
            f"{ON_NEW_ROWS}80% {interval} on average, overall, in each group of g and x > 1 and "
            "when rows are weighted linearly by x; nothing is promised for a single row, for other "
            "groups, or if outcomes drift.",
        ),
        (
            {"smooth": ridge},
            f"{ON_NEW_ROWS}90% {interval} on average, over all rows together; coverage is near "
            f"that under smooth shifts in x, but nothing is promised for a single row, {NO_GROUP}",
        ),
        ({"smooth": ridge | {"standardize": True}}, f"about 90% {interval}"),
        ({"alpha_column": "a"}, f"80% {interval} (the mean of the rows"),
        ({}, "Coverage is 90% on average, and likely between 86.4% and 93.3%. On new rows"),
        ({"assurance": 0.95}, "Coverage is 90% or more in 95% of such calibrations, and likely"),
        ({"cluster": "t"}, f"For a new t like those calibrated on, 90% {interval}"),
        (
            {"adapt": {"time": "t"}, "conditions": ["g"]},
            f"As long as you report outcomes, the sets adapt so that in the long run 90% {interval}"
            ", overall and in each group of g; nothing is promised for a single row or period.",
        ),
        ({"adapt": {"time": "t"}, "conditions": ["g", "x > 1"]}, "that is not guaranteed"),
    ]
    made = [api.calibrate(rows, ABSOLUTE, "recipes", **fields) for fields, _ in cases]
    page = site.open()
    sentences = page.evaluate(
        """async (made) => {
            const { promise } = await import("./dashboard/promise.js");
            const { el } = await import("./dashboard/dom.js");
            return made.map((each) => el("p", {}, promise(each, (text) => text)).textContent);
        }""",
        made,
    )
    for (_, expected), sentence in zip(cases, sentences, strict=True):
        assert expected in sentence


def test_a_missed_label_is_shown_and_ids_are_not_mapped(site, api):
    page = opened(site, api, "churn", charts=6)
    expect(page.locator("#promise")).to_contain_text("for a particular label")
    left, stayed = answer(api.http.get("/calibrations/churn/label-coverage"))["labels"]
    assert left["coverage"] < 0.6
    expect(page.locator("#labels .notice")).to_contain_text(
        f"“yes”, the sets hold it only {left['coverage']:.1%}"
    )
    expect(page.locator("#labels .notice")).to_contain_text("tick “Guarantee each label”")
    assert site.trace("labels", "tiltproof")["x"] == [left["coverage"], stayed["coverage"]]
    expect(page.get_by_label("Across").locator("option")).to_have_text(["tenure", "bill", "chance"])

    examples = answer(api.http.get("/calibrations/churn/examples"))["examples"]
    missed = [each for each in examples if not each["covered"]]
    lines = [["no", "yes"].index(each["outcome"]) for each in missed]
    assert site.trace("examples", "True label, missed")["y"] == sorted(lines)


def test_intervals_and_what_was_learned(site, api):
    page = opened(site, api, "learned", charts=3)
    expect(page.locator("#promise")).to_contain_text("what was learned aims to even out coverage")
    learned = answer(api.http.get("/calibrations/learned"))["learned"]
    expect(page.locator("#learned")).to_contain_text(learned["summary"])
    expect(page.locator("#learned .bars li").first).to_contain_text(learned["columns"][0])

    examples = answer(api.http.get("/calibrations/learned/examples"))["examples"]
    assert site.trace("examples", "Interval")["base"] == [e["set"]["lower"] for e in examples]
    missed = [each["outcome"] for each in examples if not each["covered"]]
    assert site.trace("examples", "Missed")["y"] == missed
    assert page.locator("#examples plotly-chart").bounding_box()["y"] < 560


def test_the_backtest_of_sets_that_adapt(site, api):
    site.refusals = {422}
    page = opened(site, api, "forecast", charts=4)
    expect(page.locator("#backtest .js-plotly-plot")).to_have_count(2)
    expect(page.locator("#sizes")).to_contain_text("Every finite set has the size")
    expect(page.locator("#sizes")).to_contain_text("its own rows with no adapting")
    replayed = answer(api.http.get("/calibrations/forecast/replay"))
    expect(page.locator("#backtest .verdict")).to_contain_text(
        f"300 later rows, sets that adapt held {replayed['adapted']['coverage']:.1%}"
    )
    start = page.get_by_label("Backtest from")
    start.fill("2031")
    start.press("Enter")
    expect(page.locator("#backtest [role=alert]")).to_contain_text("“Backtest from” must be a time")
    start.fill("2024-04-20")
    start.press("Enter")
    expect(page.locator("#backtest .verdict")).to_contain_text("50 later rows")


@pytest.mark.parametrize(
    ("kind", "charts", "promised", "shown"),
    [
        ("digits", 5, "of the sets hold the true label", r"^\d"),
        ("tags", 4, "sets hold 90% of a row.s true labels", "sport|politics|science|art"),
        ("claims", 3, "of the responses keep no wrong claim", r"Claim \d|No claim"),
        ("box", 3, "of the boxes hold east and north at once", r"east: \[.*\]north: \[.*\]"),
        ("tiny", 2, "of the intervals hold the true s", r"∞\)"),
    ],
)
def test_every_kind_of_set_has_a_whole_page_on_a_phone(site, api, kind, charts, promised, shown):
    site.page.set_viewport_size({"width": 360, "height": 740})
    page = opened(site, api, kind, charts)
    expect(page.locator("#promise")).to_contain_text(re.compile(promised))
    site.tab(re.compile("^Get "))
    page.locator("#row").get_by_label("Levels, in %").fill("95, 90")
    page.keyboard.press("Enter")
    expect(page.locator("#row .set")).to_have_text([re.compile(shown)] * 2)
    expect(page.locator("#row .answer .hint").last).to_have_text("The 95% prediction set")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
