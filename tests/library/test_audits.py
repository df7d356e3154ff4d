"""Audits of anyone's sets, and documents to sign."""

import hashlib
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.api import noisy_rows
from tests.data import data_file
from tests.library.rows import ABSOLUTE, RECIPES
from tests.library.test_clusters import people
from tests.library.test_decisions import BINARY, customers

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

BOUNDS = {"target": "y", "lower": "lo", "upper": "hi"}
HOSTILE = "</td><script>alert(1)</script>"
Z = 1.6448536


def intervals(count, seed=0, half=None):
    """Errors grow with x. The intervals are sound, unless they have one `half` width."""
    rng = np.random.default_rng(seed)
    x, p = rng.uniform(0.5, 2, count), rng.normal(size=count)
    half = Z * x if half is None else half
    rows = pd.DataFrame(
        {"x": x, "g": rng.choice(list("abcd"), count), "lo": p - half, "hi": p + half}
    )
    return rows.assign(y=p + x * rng.normal(size=count))


def test_sound_intervals_seldom_fail():
    verdicts = [
        tiltproof.audit(intervals(1_500, seed), **BOUNDS, conditions=["g", "x"]).verdict
        for seed in range(40)
    ]
    assert verdicts.count("fails") <= 4
    assert verdicts.count("holds") > 15
    assert tiltproof.audit(intervals(100), **BOUNDS).verdict == "unclear"


@pytest.mark.parametrize("cluster", ["person", None])
def test_sound_intervals_of_clusters_seldom_fail(cluster):
    half, failed = Z * np.hypot(1, 0.3), 0
    for seed in range(30):
        rows = people(100, seed, most_visits=20).assign(
            lo=lambda t: t.p - half, hi=lambda t: t.p + half
        )
        failed += tiltproof.audit(rows, **BOUNDS, cluster=cluster).verdict == "fails"
    assert failed <= 3


def test_a_constant_width_fails_in_a_slice_and_its_repair_holds():
    rows, new = intervals(8_000, half=2.25), intervals(8_000, seed=1, half=2.25)
    found = tiltproof.audit(rows, **BOUNDS)
    assert (found.verdict, found.low > 0.89) == ("fails", True)
    assert found.spots[0].tilt.startswith("x >")
    sets = tiltproof.calibrate(rows, **found.repair.request).predict(new)
    assert (sets["upper"] - sets["lower"]).mean() == pytest.approx(
        4.5 * (1 + found.repair.price), rel=0.02
    )
    inside = new.eval(found.spots[0].tilt)
    assert new["y"].between(sets["lower"], sets["upper"])[inside].mean() > 0.88
    assert len(found.plot().data) == 2


@pytest.mark.parametrize(
    ("name", "target"), [("doctor_visits", "visits"), ("electricity", "price")]
)
def test_constant_widths_fail_on_real_tables(name, target):
    rows = pd.read_csv(data_file(f"{name}.csv.gz")).dropna(subset=["predicted", target])
    half = (rows[target] - rows["predicted"]).abs().quantile(0.905)
    found = tiltproof.audit(
        rows, target=target, lower=rows["predicted"] - half, upper=rows["predicted"] + half
    )
    assert (found.verdict, bool(found.spots)) == ("fails", True)


def test_wide_intervals_hold_and_are_called_wide():
    found = tiltproof.audit(intervals(3_000, half=8), **BOUNDS)
    assert (found.verdict, found.warning_codes) == ("holds", ["wider_than_needed"])
    assert found.repair.price < -0.5


def test_crossed_bounds_are_misses_and_a_leaking_column_is_not_searched():
    rows = intervals(4_000).assign(error=lambda t: t.y - (t.lo + t.hi) / 2)
    assert tiltproof.audit(rows, **BOUNDS).verdict == "holds"
    rows.loc[::10, ["lo", "hi"]] = rows.loc[::10, ["hi", "lo"]].to_numpy(copy=True)
    found = tiltproof.audit(rows, **BOUNDS)
    assert found.coverage == pytest.approx(rows["y"].between(rows["lo"], rows["hi"]).mean())
    assert (found.verdict, "bounds_crossed" in found.warning_codes) == ("fails", True)


def test_label_sets_and_one_bound():
    rows = [
        {"y": row % 3, "g": "ab"[row % 2], "labels": [0, 1, 2][: 2 + row % 2]} for row in range(600)
    ]
    found = tiltproof.audit(rows, target="y", conditions=["g"])
    assert [(each.fails, each.mean_size) for each in found.groups] == [(True, 2), (False, 3)]
    one = tiltproof.audit(intervals(2_000), target="y", upper="hi", alpha=0.01)
    assert (one.verdict, one.repair.request["score"]["side"]) == ("fails", "upper")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: rows.drop(columns="y"), "no outcomes"),
        (lambda rows: rows.assign(y=np.nan), "no outcomes"),
        (lambda rows: rows.drop(columns="hi"), "no bounds"),
        (lambda rows: rows.assign(lo=np.nan, hi=np.nan), "no bounds"),
    ],
)
def test_what_is_missing_is_named(spoil, words):
    with pytest.raises(ValueError, match=words):
        tiltproof.audit(spoil(intervals(50)), **BOUNDS)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert not {"src", "href"} & dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


def test_a_document_has_its_parts_and_no_rows(client):
    rows = intervals(3_000).assign(
        p=lambda t: t.lo / 2 + t.hi / 2, secret="row-" + pd.Series(range(3_000)).astype(str)
    )
    rows["g"] = rows["g"].replace("a", HOSTILE)
    made = client.calibrate(rows, ABSOLUTE, conditions=["g", "x < 0"], name="signed")
    client.report_outcomes(made, rows.assign(y=3 * rows["y"]))
    document = client.document(made)
    page = Page(document)
    assert "script" not in page.tags
    for part in (
        HOSTILE,
        made.guarantee.statement,
        "signed@1",
        "x >",
        "is empty",
        "points below the target",
        hashlib.sha256(client.export(made)).hexdigest(),
    ):
        assert part in page.text
    assert "row-" not in page.text
    raw = client._transport.http.get("/calibrations/signed/document")
    assert raw.headers["content-type"].startswith("text/html")
    assert re.sub("on .* UTC", "", raw.text) == re.sub("on .* UTC", "", document)

    body = {
        "target": "y",
        "served": {"lower": "lo", "upper": "hi"},
        "conditions": ["g"],
        "data": rows.to_dict("list"),
    }
    audited = Page(
        client._transport.http.post("/audit", json=body, headers={"Accept": "text/html"}).text
    )
    assert client.audit(rows, **BOUNDS, conditions=["g"]).summary in audited.text
    assert HOSTILE in audited.text
    assert "script" not in audited.tags


@pytest.mark.parametrize("recipe", ["raw", "raps", "learned", "ridge"])
def test_every_kind_of_calibration_has_a_document(recipe, rows, tmp_path):
    made = tiltproof.calibrate(rows, **RECIPES[recipe])
    made.document().save(tmp_path / "page.html")
    assert made.describe().guarantee.statement in Page((tmp_path / "page.html").read_text()).text


def test_a_repair_of_weak_spots_says_that_it_is_approximate():
    rows = pd.DataFrame(noisy_rows(3_000)).eval("lo = p - 2").eval("hi = p + 2")
    found = tiltproof.audit(rows, target="y", lower="lo", upper="hi")
    assert found.spots
    with pytest.warns(tiltproof.TiltproofWarning, match="approximate until you calibrate on new"):
        repaired = tiltproof.calibrate(rows, **found.repair.request)
    assert repaired.describe().guarantee.kind == "approximate"


def test_a_document_states_the_bound_of_decisions():
    made = tiltproof.calibrate(customers(3_000), BINARY, conditions=["region"])
    asked = made.tradeoff([0.1], label="no")
    text = Page(made.document(max_error=0.1, label="no")).text
    assert asked.guarantee in text
    assert f"{asked.points[0].accepted:.1%}" in text


def test_headers_in_another_case_give_the_same_audit(tmp_path):
    rows = pd.DataFrame(noisy_rows(1_000)).eval("lo = p - 2").eval("hi = p + 2")
    found = []
    for table in (rows, rows.rename(columns={"y": "Y", "g": "G", "lo": "Lo"})):
        table.to_csv(tmp_path / "rows.csv", index=False)
        found.append(tiltproof.audit(tmp_path / "rows.csv", **BOUNDS, conditions=["g"]))
    assert found[0] == found[1]
