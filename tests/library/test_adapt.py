"""`adapt`: sets that follow their outcomes, and backtests of them."""

import re
from functools import partial
from xml.etree import ElementTree

import numpy as np
import orjson
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE
from tests.library.test_export import ODD_VALUES, changed, places
from tiltproof import TiltproofError
from tiltproof.services.fitting.export import container

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

ADAPT = {"time": "time", "series": "shop", "issued": "made"}
SIGNED = ABSOLUTE | {"type": "signed"}


def forecasts(days, shops=12, horizons=3, seed=0):
    """Shops of very different sizes. From day 40, the errors of group b grow fourfold."""
    rng = np.random.default_rng(seed)
    day, shop, ahead = (each.ravel() for each in np.mgrid[:days, :shops, 1 : horizons + 1])
    size = 10.0 ** (shop % 3) * np.sqrt(ahead) * np.where((shop % 2 == 1) & (day >= 40), 4, 1)
    time = np.datetime64("2024-01-01", "us") + day.astype("m8[D]")
    columns = {"time": time, "made": time - ahead.astype("m8[D]"), "shop": shop, "ahead": ahead}
    chance = rng.random(len(day))
    flipped = rng.random(len(day)) < np.where((shop % 2 == 1) & (day >= 40), 0.35, 0.05)
    labels = {"chance": chance, "label": 1 * ((chance > 0.5) ^ flipped)}
    outcomes = {
        "g": np.where(shop % 2, "b", "a"),
        "p": 50.0,
        "y": 50 + size * rng.normal(size=len(day)),
    }
    return pd.DataFrame(columns | labels | outcomes)


def single(errors, start, score=ABSOLUTE):
    """One series, with one row a report. Gives each later period's coverage and width."""
    rows = {"t": np.arange(len(errors)), "y": errors, "p": np.zeros(len(errors))}
    periods = tiltproof.backtest(rows, score, adapt={"time": "t"}, start=start)["periods"]
    return np.array(
        [[each["adapted"]["coverage"], each["adapted"]["width"] or 0] for each in periods]
    ).T


@pytest.fixture
def adaptive():
    return tiltproof.calibrate(forecasts(30), ABSOLUTE, conditions="g", adapt=ADAPT, seed=0)


@pytest.mark.parametrize(
    "fields",
    [
        {"score": ABSOLUTE},
        {"score": SIGNED},
        {"score": ABSOLUTE, "learn": {"columns": ["ahead"]}},
        {"score": {"type": "lac", "target": "label", "probabilities": "chance", "labels": [0, 1]}},
        {
            "score": {
                "type": "lac",
                "target": "label",
                "probabilities": "chance",
                "labels": [0, 1],
            },
            "by_label": True,
        },
    ],
    ids=["absolute", "signed", "learned", "lac", "by label"],
)
def test_each_group_regains_its_coverage_after_a_drift(fields):
    conditions = ["g", "category(ahead)"]
    reply = tiltproof.backtest(
        forecasts(160), conditions=conditions, adapt=ADAPT, start="2024-02-01", seed=0, **fields
    )
    groups = {each["tilt"]: each for each in reply["groups"]}
    assert groups['g == "b"']["frozen"]["coverage"] < 0.87
    for each in groups.values():
        assert each["adapted"]["coverage"] == pytest.approx(0.9, abs=0.015), each["tilt"]
    if reply["adapted"]["interval_score"]:
        assert reply["adapted"]["interval_score"] < 0.7 * reply["frozen"]["interval_score"]


@pytest.mark.parametrize("served", [False, True])
@pytest.mark.parametrize("where", ["library", "server"])
def test_a_backtest_gives_the_sets_of_the_same_reports_sent_live(where, served, client):
    rows, fields = forecasts(46, shops=4), {"conditions": "g", "adapt": ADAPT, "seed": 0}
    start, day = pd.Timestamp("2024-01-31"), pd.Timedelta(days=1)
    if where == "library":
        reply, c = (
            tiltproof.backtest(rows, SIGNED, start=start, **fields),
            tiltproof.calibrate(rows[rows.time < start], SIGNED, **fields),
        )
        predict, report = c.predict, c.report_outcomes
    else:
        reply, c = (
            client.backtest(rows, SIGNED, start=start, **fields),
            client.calibrate(rows[rows.time < start], SIGNED, **fields),
        )
        predict, report = (partial(each, c) for each in (client.predict, client.report_outcomes))
    later = rows[rows.time >= start].assign(lower=np.nan, upper=np.nan)
    for step, today in enumerate(sorted(set(later.time)), 1):
        issued = later.lower.isna() & (later.made < today)
        later.loc[issued, ["lower", "upper"]] = predict(later[issued])[["lower", "upper"]]
        options = {"served": {"lower": "lower", "upper": "upper"}} if served else {}
        assert report(later[later.time == today], **options)["step"] == step
    fair = later[later.made >= start - day]
    widths = (fair.upper - fair.lower).groupby(fair.time).mean()
    assert [each["adapted"]["width"] for each in reply["periods"]] == pytest.approx(
        widths.tolist(), rel=1e-12
    )
    assert reply["adapted"]["coverage"] == fair.y.between(fair.lower, fair.upper).mean()
    assert "12 rows were issued before" in reply["warnings"][0]


def test_no_outcome_shapes_a_set_that_was_issued_before_it():
    rows = forecasts(45, shops=3).query("ahead == 3")
    shaken = rows.assign(y=rows.y.where(rows.time != "2024-02-05", 1e6))
    calm, wild = (
        {
            each["time"]: each["adapted"]["width"]
            for each in tiltproof.backtest(table, ABSOLUTE, adapt=ADAPT, start="2024-01-25")[
                "periods"
            ]
        }
        for table in (rows, shaken)
    )
    assert min(day for day in calm if calm[day] != wild[day]) == "2024-02-08"


@pytest.mark.parametrize("score", [ABSOLUTE, SIGNED], ids=["absolute", "signed"])
@pytest.mark.parametrize("factor", [100, 0, 0.01], ids=["jump", "zeros", "calm"])
def test_coverage_and_widths_recover_from_a_long_upset(factor, score):
    errors = np.random.default_rng(0).normal(size=1500)
    errors[300:900] *= factor
    covered, widths = single(errors, 100, score)
    assert covered[200:800].mean() > 0.86
    assert covered[800:1100].mean() > 0.85
    assert np.median(widths[1100:]) == pytest.approx(3.3, rel=0.25)


def test_a_steady_climb_is_followed():
    covered, _ = single(np.random.default_rng(0).normal(size=600) * 1.02 ** np.arange(600), 50)
    assert covered.mean() == pytest.approx(0.9, abs=0.02)


def test_one_wild_outcome_is_soon_forgotten():
    errors = np.random.default_rng(0).normal(size=300)
    errors[150] = 1e12
    assert single(errors, 100)[1][80:].max() < 7


def test_a_new_series_starts_from_the_others_and_finds_its_own_size(adaptive):
    rows = forecasts(45, shops=1, horizons=1)[30:].assign(shop=99)
    rows["y"] = 50 + 1000 * (rows.y - 50)
    first = adaptive.predict(rows[:1]).iloc[0]
    assert (first.status, pd.isna(first.note)) == ("ok", True)
    assert 5 < first.cutoff < 50
    for place in range(14):
        adaptive.report_outcomes(rows[place : place + 1])
    assert 500 < adaptive.predict(rows[14:]).cutoff.item() < 10_000


def test_rows_that_deserve_doubt_get_notes(adaptive):
    rows = forecasts(35)[-3:].assign(g=["a", "c", "a"])
    rows.iloc[2, rows.columns.get_loc("made")] = pd.Timestamp("2024-01-29")
    sets = adaptive.predict(rows)
    assert set(sets.status) == {"ok"}
    assert pd.isna(sets.note.iloc[0])
    assert 'the level "c"' in sets.note.iloc[1]
    assert "before the latest outcome, of 2024-01-30" in sets.note.iloc[2]


@pytest.mark.parametrize("served", [None, {"lower": "p", "upper": "y"}])
@pytest.mark.parametrize("time", [None, "soon"])
def test_an_outcome_without_a_time_is_refused_and_changes_nothing(time, served, adaptive):
    before, rows = adaptive.export(), forecasts(31)[-3:].astype({"time": object})
    rows.iloc[1, 0] = time
    with pytest.raises(TiltproofError, match='Row 1, column "time"'):
        adaptive.report_outcomes(rows, served=served)
    assert adaptive.export() == before


def test_set_sizes_do_not_depend_on_the_step_at_which_they_are_first_asked_for(adaptive):
    untouched = tiltproof.load(adaptive.export())
    adaptive.report_outcomes(forecasts(60)[30 * 36 :])
    assert adaptive.set_sizes() == untouched.set_sizes()


def test_late_and_unordered_outcomes_count_and_repeats_do_not(adaptive):
    rows = forecasts(60)[30 * 36 :].sample(frac=1, random_state=0).assign(key=range(30 * 36))
    for part in np.array_split(rows.index, 10):
        adaptive.report_outcomes(rows.loc[part], id_column="key")
    assert adaptive.report_outcomes(rows[:5], id_column="key")["step"] == 10
    assert adaptive.describe()["adapted"]["latest"] == "2024-02-29"
    new = forecasts(70, seed=1)[62 * 36 :]
    sets = adaptive.predict(new)
    assert new.y.between(sets.lower, sets.upper).mean() > 0.85


def test_the_state_travels_in_an_export_and_does_not_grow(adaptive, client):
    rows, sizes = forecasts(150), []
    for _, day in rows[30 * 36 :].groupby("time"):
        adaptive.report_outcomes(day)
        sizes.append(len(container.unpack(adaptive.export())[0]))
    assert max(sizes[60:]) < 1.01 * sizes[30]
    moved, new = client.load(adaptive.export(), "moved"), forecasts(153)[-72:]
    assert moved["adapted"]["step"] == 120
    client.report_outcomes(moved, new[:36])
    adaptive.report_outcomes(new[:36])
    pd.testing.assert_frame_equal(
        client.predict(moved, new), adaptive.predict(new), check_exact=True
    )


def test_whatever_an_export_says_of_its_state_it_is_refused_or_it_works(adaptive):
    content, new = adaptive.export(), forecasts(31)[-36:]
    state, refused = orjson.loads(container.unpack(content)[0])["adaptation"], 0
    for path in places(state, ("adaptation",)):
        text = state["arrays"].get(path[-1], "")
        for value in [*ODD_VALUES, ..., "/" * len(text), "A" * len(text), text[:-12]]:
            try:
                loaded = tiltproof.load(changed(content, path, value))
            except TiltproofError:
                refused += 1
            else:
                loaded.report_outcomes(new)
                assert not loaded.predict(new).upper.isna().any()
    assert refused > 200


def test_the_finite_sample_guarantee_is_not_claimed(adaptive):
    reply = adaptive.coverage()
    assert not any(each["guaranteed"] for each in reply["estimates"])
    assert "adapts" in reply["warnings"][-1]
    assert "long run" in repr(adaptive)
    with pytest.raises(TiltproofError, match="does not follow"):
        adaptive.predict(forecasts(1), alpha=0.2)


def test_too_short_a_history_gives_unbounded_sets_until_it_is_long_enough():
    months = [f"2023-{month:02}" for month in range(1, 13)]
    rows = [{"month": month, "y": place % 3, "p": 0} for place, month in enumerate(months)]
    c = tiltproof.calibrate(rows[:5], ABSOLUTE, adapt={"time": "month"})
    statuses = []
    for row in rows[5:]:
        statuses.append(c.predict([row])[0]["status"])
        c.report_outcomes([row])
    assert statuses == ["unbounded"] * 4 + ["ok"] * 3


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"start": "2030-01-01"}, "start must be a time after"),
        ({"start": 5}, "start must be a time after"),
        ({"adapt": {"time": "g"}}, "is not a date"),
        ({"adapt": {"time": "y"}}, "unknown when predicting"),
        ({"adapt": {"time": "tiem"}}, 'Did you mean "time"'),
        ({"alpha_column": "chance"}, "cannot have"),
    ],
)
def test_what_cannot_be_replayed_is_refused(fields, words):
    with pytest.raises(TiltproofError, match=words):
        tiltproof.backtest(
            forecasts(9), ABSOLUTE, **{"adapt": ADAPT, "start": "2024-01-05"} | fields
        )


@pytest.mark.parametrize("shop", [3, "3", "3.0", "new", None])
@pytest.mark.parametrize("time", ["2024-02-03", "2024-02-02T23:30:00.5-02:00", "2024-02"])
def test_a_row_gets_the_same_set_alone_and_in_a_batch(shop, time, adaptive):
    row = {"time": time, "made": "2024-02-01", "shop": shop, "g": "b", "p": 50.0}
    assert adaptive.predict([row]) == adaptive.predict([row, row])[:1]


def test_a_prediction_needs_no_time_of_issue(adaptive):
    rows = forecasts(40)[-36:]
    assert adaptive.predict(rows.drop(columns="made")).equals(adaptive.predict(rows))


@pytest.mark.parametrize(
    ("adapt", "words"),
    [
        (ADAPT, None),
        ({"time": "time"}, None),
        ({"time": "made", "issued": "time"}, "swapped"),
        ({"time": "time", "series": "shop"}, "several forecasts"),
    ],
)
def test_times_that_would_let_outcomes_leak_get_a_warning(adapt, words):
    rows = forecasts(20)
    rows["y"] = rows.groupby(["time", "shop"]).y.transform("first")
    warnings = tiltproof.calibrate(rows, ABSOLUTE, adapt=adapt).describe()["warnings"]
    found = [each for each in warnings if "issued" in each]
    assert [words in each for each in found] == [True] * bool(words)


def test_learning_claims_no_finite_sample_range():
    learned = tiltproof.calibrate(forecasts(5), ABSOLUTE, adapt=ADAPT, learn=True).describe()[
        "learned"
    ]
    assert learned["coverage_range"] is None
    assert "real coverage" not in learned["summary"]


def test_a_backtest_is_a_dict_that_draws_itself(client):
    asked = {"adapt": ADAPT, "start": "2024-01-31", "seed": 0}
    ours, served = (each.backtest(forecasts(60), ABSOLUTE, **asked) for each in (tiltproof, client))
    assert orjson.loads(orjson.dumps(ours)) == served
    assert ours._repr_svg_() == served._repr_svg_()
    ours["periods"][0]["time"] = "<script>&\0"
    texts = list(ElementTree.fromstring(ours.picture()).itertext())
    assert "<script>& " in texts
    assert any(f"Frozen: {ours['frozen']['coverage']:.1%}" in text for text in texts)


@pytest.mark.parametrize("errors", [[1, 2], [0] * 40, [1e-200, 2e-200] * 20, [1e90, 1] * 20])
def test_an_odd_backtest_has_a_picture(errors):
    rows = {"t": np.arange(len(errors)), "y": np.array(errors, float), "p": np.zeros(len(errors))}
    reply = tiltproof.backtest(rows, ABSOLUTE, adapt={"time": "t"}, start=len(errors) // 2)
    assert not re.search(r"\b(nan|inf)\b", reply.picture())


def test_a_year_is_a_start():
    rows = forecasts(20).assign(time=lambda rows: rows.time - np.timedelta64(15, "D"))
    for start in (2024, "2024"):
        reply = tiltproof.backtest(rows, ABSOLUTE, adapt={"time": "time"}, start=start)
        assert reply["periods"][0]["time"] == "2024-01-01"


@pytest.mark.parametrize("kind", ["absolute", "aps"])
def test_randomize_changes_no_set(kind):
    labels = {"type": "aps", "target": "label", "probabilities": "chance", "labels": [0, 1]}
    score, field = (ABSOLUTE, "upper") if kind == "absolute" else (labels, "labels")
    plain, drawn = (
        tiltproof.calibrate(forecasts(9), score, adapt=ADAPT, randomize=each, seed=0)
        .predict(forecasts(10))[field]
        .tolist()
        for each in (False, True)
    )
    assert plain == drawn
