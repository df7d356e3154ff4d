import numpy as np
import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def test_disjoint_groups_get_their_own_order_statistics(api):
    rows = noisy_rows(500)
    api.calibrate(rows, ABSOLUTE, conditions=["g"])
    for group in "abc":
        scores = sorted(abs(row["y"]) for row in records(rows) if row["g"] == group)
        for tenths in (1, 3):
            rank = -(-(len(scores) + 1) * (10 - tenths) // 10)
            assert api.one({"p": 0, "g": group}, alpha=tenths / 10)["cutoff"] == scores[rank - 1]


def test_the_three_shapes_of_a_table_agree(api):
    api.calibrate(noisy_rows(200), ABSOLUTE, conditions=["g", "x"])
    columns = noisy_rows(5, seed=1)
    split = {"columns": list(columns), "data": [list(row.values()) for row in records(columns)]}
    assert api.predict(columns) == api.predict(records(columns)) == api.predict(split)
    assert api.predict([]) == []


def test_a_batch_spread_over_threads_agrees_with_single_rows(api):
    api.calibrate(
        noisy_rows(600), ABSOLUTE | {"type": "signed"}, conditions=["g", "bins(x, 6)", "x"]
    )
    rows = records(noisy_rows(8000, seed=1))
    assert api.predict(rows)[::400] == [api.one(row) for row in rows[::400]]


def test_an_unseen_level_or_a_small_group_is_unbounded_with_its_reason(api):
    rows = noisy_rows(200)
    rows["g"][:3] = ["rare"] * 3
    api.calibrate(rows, ABSOLUTE, conditions=["g"])
    unseen, rare, fine = api.predict({"p": [0] * 3, "g": ["new", "rare", "a"]})
    for result, word in ((unseen, "new"), (rare, "rare")):
        assert (result["status"], result["lower"], result["upper"]) == ("unbounded", None, None)
        assert word in result["reason"]
    assert "reason" not in fine


def test_rows_outside_the_calibration_are_unbounded_and_not_projected(api):
    rows = noisy_rows(200)
    api.calibrate(rows | {"twin": rows["x"]}, ABSOLUTE, conditions=["x", "twin"])
    apart, far = api.predict({"p": [0, 0], "x": [1, 1e6], "twin": [1.001, 1e6]})
    assert apart["status"] == far["status"] == "unbounded"
    assert "combination" in apart["reason"]
    assert "Too few" in far["reason"]


def test_skipped_rows_keep_their_places(api):
    api.calibrate(noisy_rows(200), ABSOLUTE, conditions=["x"])
    rows = [{"p": 0, "x": 1, "k": 7}, {"p": 0, "x": "?", "k": "8"}, {"x": 1, "k": 2**60}]
    places = refusal(api.try_predict(rows))["errors"]
    assert [(place["row"], place["column"]) for place in places] == [(1, "x"), (2, "p")]
    results = api.predict(rows, invalid_rows="skip", id_column="k")
    assert [result["status"] for result in results] == ["ok", "invalid", "invalid"]
    assert [result["id"] for result in results] == [7, "8", 2**60]
    assert results[1]["upper"] is None
    assert '"x"' in results[1]["reason"]


def test_a_seed_and_an_id_fix_a_rows_draw(api):
    api.calibrate(noisy_rows(40), ABSOLUTE, conditions=["x"], randomize=True)
    rows = [{"p": 0, "x": 1, "k": place} for place in range(60)]
    assert api.predict(rows) != api.predict(rows)
    assert api.predict(rows, seed=1) == api.predict(rows, seed=1) != api.predict(rows, seed=2)
    whole = api.predict(rows, seed=1, id_column="k")
    assert api.predict(rows[::-3], seed=1, id_column="k") == whole[::-3]
    assert len({result["cutoff"] for result in whole}) > 1
    refusal(api.try_predict([{"p": 0, "x": 1, "k": None}], seed=1, id_column="k"))


def holds(result, y):
    if result["status"] == "empty":
        return False
    lower, upper = result["lower"], result["upper"]
    above = lower is None or y > lower or (y == lower and result["lower_closed"])
    return above and (upper is None or y < upper or (y == upper and result["upper_closed"]))


@pytest.mark.parametrize("kind", ["absolute", "signed"])
def test_randomised_coverage_is_exact_in_each_group_with_tied_scores(api, kind):
    rng = np.random.default_rng(0)

    def draw(count):
        group = rng.random(count) < 0.3
        return {"y": rng.poisson(1 + 2 * group).tolist(), "p": [1.1] * count, "g": group.tolist()}

    covered = {True: [], False: []}
    for seed in range(120):
        score = ABSOLUTE | {"type": kind}
        api.calibrate(draw(60), score, conditions=["g"], alpha=0.2, randomize=True, seed=seed)
        rows = draw(150)
        for row, result in zip(records(rows), api.predict(rows, seed=seed), strict=True):
            covered[row["g"]].append(holds(result, row["y"]))
    for group in covered.values():
        assert np.mean(group) == pytest.approx(0.8, abs=0.025)


def test_the_reply_names_the_version_and_the_level(api):
    api.calibrate({"s": list(range(1, 20))})
    assert answer(api.try_predict([{}], alpha=0.5)) == {
        "calibration": "c",
        "version": 1,
        "alpha": 0.5,
        "results": [{"status": "ok", "lower": None, "upper": 10, "cutoff": 10}],
    }
