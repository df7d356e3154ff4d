"""Records in memory: for every kind of set, and as a view of real traffic."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tiltproof

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
BY_ID = {"recorded": True, "id_column": "id"}
RECORD = {"record": True, "id_column": "id"}


def rows(count, seed):
    rng = np.random.default_rng(seed)
    chance, claims = rng.uniform(size=count), rng.integers(1, 4, count)
    return pd.DataFrame(
        {
            "id": np.arange(count) + 10_000 * seed,
            "y": rng.normal(size=count),
            "z": rng.normal(size=count),
            "p": 0.0,
            "x": rng.uniform(size=count),
            "shop": rng.choice(["a", "b", "c", "d"], count),
            "no": 1 - chance,
            "yes": chance,
            "label": np.where(rng.uniform(size=count) < chance, "yes", "no"),
            "sure": [rng.uniform(size=each).tolist() for each in claims],
            "right": [(rng.uniform(size=each) < 0.8).tolist() for each in claims],
        }
    )


def numbers(**fields):
    return tiltproof.calibrate(rows(400, 0), target="y", prediction="p", seed=0, **fields)


LAC = {"type": "lac", "target": "label", "probabilities": {"no": "no", "yes": "yes"}}
SCORES = [
    {"type": "signed", "target": "y", "prediction": "p", "side": "upper"},
    LAC,
    {"type": "box", "targets": {"y": "p", "z": "p"}},
    {"type": "claims", "confidence": "sure", "correct": "right"},
]


@pytest.mark.parametrize("score", SCORES, ids=lambda score: score["type"])
def test_outcomes_by_id_count_as_the_whole_rows_do(score):
    new, by_id, whole = (
        rows(150, 1),
        *(
            tiltproof.calibrate(rows(200, 0), score, conditions="shop", randomize=True, seed=0)
            for _ in range(2)
        ),
    )
    outcomes = by_id.describe().outcomes
    by_id.predict(new.drop(columns=outcomes), seed=3, **RECORD)
    by_id.report_outcomes(new[["id", *outcomes]].sample(frac=1, random_state=0), **BY_ID)
    whole.report_outcomes(new, seed=3, id_column="id")
    for ours, theirs in zip(by_id.monitor().groups, whole.monitor().groups, strict=True):
        assert (ours.rows, ours.coverage) == (theirs.rows, theirs.coverage)
        assert ours.mean_size == pytest.approx(theirs.mean_size)
    assert len(by_id.examples(on="recorded").examples) == 100
    assert by_id.add_rows(recorded=True, replace=True).describe().rows > 100


def test_a_row_with_several_levels_counts_once_at_the_calibrations_own():
    c, new = numbers(), rows(300, 1)
    c.predict(new, alphas=[0.5, 0.1], **RECORD)
    sets = c.predict(new)
    held = new.y.between(sets.lower, sets.upper).mean()
    assert c.report_outcomes(new[["id", "y"]], **BY_ID).coverage == held
    assert c.monitor().groups[0].rows == 300
    cells = c.heatmap("x", "yes", size=2, width=10, alpha=0.5, on="recorded").cells
    assert cells[0].coverage == pytest.approx(0.5, abs=0.1)


def test_the_records_of_another_operation_are_settled_and_do_not_feed_the_monitor():
    c, new = tiltproof.calibrate(rows(400, 0), LAC), rows(100, 1)
    c.decide(new.drop(columns="label"), max_error=0.3, **RECORD)
    reply = c.report_outcomes(new[["id", "label"]], **BY_ID)
    assert (reply.matched, reply.coverage, c.monitor().groups[0].rows) == (100, None, 0)
    (found,) = c.records(10_000).records
    assert (found.operation, found.request["max_error"]) == ("decide", 0.3)
    assert "accept" in found.result
    c.predict(new.drop(columns="label"), **RECORD)
    assert c.report_outcomes(new[["id", "label"]], **BY_ID).rows == 100
    assert sum(each.rows for each in c.label_coverage(on="recorded").labels) == 100
    assert c.add_rows(recorded=True).describe().rows == 500


def test_an_alarm_names_the_slice_that_fell_though_no_condition_does():
    c, new = numbers(), rows(3000, 1)
    c.predict(new.drop(columns="y"), **RECORD)
    assert c.coverage(traffic="recorded").estimates[0].coverage == pytest.approx(0.9, abs=0.03)
    new["y"] *= np.where(new.shop == "c", 4, 1)
    c.report_outcomes(new[["id", "y"]], **BY_ID)
    monitor = c.monitor()
    assert monitor.spots[0].tilt == c.weak_spots(on="recorded").spots[0].tilt == 'shop == "c"'
    assert 'shop == "c"' in monitor.alarms[0].message
    assert c.weak_spots().spots == []


@pytest.mark.parametrize("uneven", [False, True])
def test_a_refresh_warns_if_outcomes_came_back_unevenly(uneven):
    c, new = numbers(), rows(1000, 1)
    c.predict(new.drop(columns="y"), **RECORD)
    back = new[new.x < 0.5] if uneven else new.sample(frac=0.5, random_state=0)
    c.report_outcomes(back[["id", "y"]], **BY_ID)
    codes = c.add_rows(recorded=True).describe().warning_codes
    assert ("outcomes_unrepresentative" in codes) == uneven


def test_a_comparison_leaves_out_rows_that_were_added_from_a_file():
    c, new = numbers(), rows(500, 1)
    c.predict(new.drop(columns="y"), **RECORD)
    c.report_outcomes(new[["id", "y"]], **BY_ID)
    second = c.add_rows(new[:200], publish=False)
    assert second.compare([1, 2]).rows == 300
    assert c.publish(2).predict(new).equals(second.predict(new))


def test_bad_rows_are_named_by_their_place_in_the_request():
    c = numbers()
    with pytest.raises(ValueError, match="id_column"):
        c.predict([{"p": 0}], record=True)
    table = [{"id": None, "p": 0}, {"id": "a", "p": 0}, {"id": "b", "p": 0}, {"id": "c", "p": None}]
    with pytest.raises(ValueError, match=r"Row 0.*id is missing"):
        c.predict(table[:3], **RECORD)
    statuses = [each["status"] for each in c.predict(table, invalid_rows="skip", **RECORD)]
    assert statuses == ["invalid", "ok", "ok", "invalid"]
    outcomes = {"id": ["c", "b", "a"], "y": [0, "soon", 0]}
    with pytest.raises(ValueError, match=r"Row 1.*soon"):
        c.report_outcomes(outcomes, **BY_ID)
    reply = c.report_outcomes(outcomes, invalid_rows="skip", **BY_ID)
    assert (reply.matched, reply.unmatched, reply.skipped_rows) == (1, 1, 1)


def test_shared_ids_are_warned_of_and_the_last_outcome_counts():
    c = numbers()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        c.predict({"id": [1, 1, 1], "p": [0, 0, 50]}, **RECORD)
    assert "id of another row" in str(caught[0].message)
    reply = c.report_outcomes({"id": [1, 1.0], "y": [99, 50]}, **BY_ID)
    assert (reply.rows, reply.coverage, reply.warning_codes) == (2, 0.5, ["outcomes_conflict"])
    assert c.erase_records("1").erased == 2


def test_undoing_in_memory_restores_the_monitor_and_the_adapted_sets():
    def period(time, scale=1):
        return rows(20, time).assign(t=time, y=lambda frame: scale * frame.y)[["t", "y", "p"]]

    history = pd.concat(map(period, range(10)))
    ours, clean = (
        tiltproof.calibrate(history, target="y", prediction="p", adapt={"time": "t"}, seed=0)
        for _ in range(2)
    )
    when = {"observed_at": "2024-01-01T00:00:00Z"}
    ours.report_outcomes(period(10, 50), dry_run=True)
    ours.undo_report(ours.report_outcomes(period(10, 100)).report)
    for each in (ours, clean):
        each.report_outcomes(period(10), **when)
    assert ours.monitor() == clean.monitor()
    assert ours.predict(period(11)).equals(clean.predict(period(11)))


@pytest.mark.parametrize("by_id", [False, True])
def test_dated_outcomes_make_a_point_for_each_month_and_are_undone_together(by_id):
    c, new = numbers(), rows(365, 1)
    new["day"] = pd.date_range("2023-01-01", periods=365)
    c.predict(new.drop(columns="y"), **RECORD)
    reply = c.report_outcomes(new, observed_column="day", **(BY_ID if by_id else {}))
    series = c.monitor(period="month").groups[0].series
    assert [point.rows for point in series] == new.groupby(new.day.dt.month).size().tolist()
    assert series[2].start == "2023-03-01T00:00:00Z"
    c.undo_report(reply.report)
    assert c.monitor().groups[0].series == []
