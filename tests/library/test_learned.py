"""`learn`: sets that follow the model's errors, with the guarantee kept."""

import numpy as np
import orjson
import pandas as pd
import pytest

import tiltproof
from tests.data import data_file
from tests.library.rows import ABSOLUTE
from tests.library.test_export import ODD_VALUES, changed, places
from tests.samples import houses
from tiltproof import TiltproofError
from tiltproof.services.fitting.export import container

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

SCORES = {
    "absolute": ABSOLUTE | {"range": [-500, None]},
    "signed": ABSOLUTE | {"type": "signed"},
    "lower": ABSOLUTE | {"type": "signed", "side": "lower"},
    "quantile": {"type": "quantile", "target": "y", "lower": "p - 1", "upper": "p + 1"},
    "raw": {"type": "raw", "column": "y", "side": "both"},
    "lac": {"type": "lac", "target": "label", "probabilities": "chance", "labels": [0, 1]},
}


def draw(count, seed=0):
    """Where `hard` holds, errors are eight times as large, and labels often flip."""
    rng = np.random.default_rng(seed)
    x, p = rng.uniform(size=count), rng.normal(size=count)
    hard = x > 0.7
    columns = {"x": x, "p": p, "g": rng.choice(["a", "b"], count), "junk": rng.normal(size=count)}
    chance = rng.uniform(size=count)
    flipped = rng.random(count) < np.where(hard, 0.4, 0.03)
    outcomes = {
        "y": p + rng.normal(size=count) * np.where(hard, 8, 1),
        "label": (chance > 0.5) ^ flipped,
    }
    return pd.DataFrame(columns | outcomes | {"chance": chance}).astype({"label": int})


def covered(c, rows, **options):
    sets = c.predict(rows, **options)
    if "labels" in sets:
        return np.array([y in each for y, each in zip(rows.label, sets.labels, strict=True)])
    return ((sets.lower <= rows.y) & (rows.y <= sets.upper)).to_numpy()


@pytest.fixture(scope="module")
def learned():
    return tiltproof.calibrate(draw(1500), ABSOLUTE, learn=True, conditions="g", seed=1)


@pytest.mark.parametrize("score", SCORES)
def test_every_score_covers_its_hard_rows_better(score):
    rows, new = draw(2000), draw(6000, 1)
    spec = {"columns": ["x", "g", "junk"]}
    ours, plain = (
        tiltproof.calibrate(rows, SCORES[score], learn=each, seed=0) for each in (spec, False)
    )
    inside, hard = covered(ours, new), new.x > 0.7
    assert inside.mean() == pytest.approx(0.9, abs=0.035)
    assert inside[hard].mean() > max(0.82, covered(plain, new)[hard].mean() + 0.08)
    assert ours.describe()["learned"]["columns"][0] == "x"
    again = tiltproof.load(ours.export())
    assert np.array_equal(covered(again, new, alpha=0.2), covered(ours, new, alpha=0.2))


def test_the_reply_shows_the_gain_and_the_price(learned):
    reply, new = learned.describe(), draw(6000, 1)
    report, sets = reply["learned"], learned.predict(new)
    assert (report["status"], report["learning_rows"], reply["rows"]) == ("learned", 1050, 450)
    assert report["sets"]["size"] == pytest.approx((sets.upper - sets.lower).mean(), rel=0.1)
    assert report["gain"] == pytest.approx(1 - report["sets"]["size"] / report["split"]["size"])
    assert report["sets"]["worst_slice"] > 0.8 > report["split"]["worst_slice"]
    # Each group of `g` rounds its own rank up, so the range lies a little above 87.6% to 92.2%.
    assert report["coverage_range"] == pytest.approx([0.878, 0.924], abs=0.002)
    assert set(reply["inputs"]) == {"p", "g", *report["columns"]}
    (hard,) = learned.coverage("x > 0.7")["estimates"]
    assert hard["coverage"] > 0.82 > hard["split_coverage"]


def test_the_same_seed_gives_the_same_sets_here_and_on_a_server(learned, client):
    made = client.calibrate(draw(1500), ABSOLUTE, learn=True, conditions="g", seed=1)
    new = draw(40, 1)
    expected = learned.predict(new)
    pd.testing.assert_frame_equal(client.predict(made, new), expected, check_exact=True)
    alone = [client.predict(made, [row])[0]["upper"] for row in new.to_dict("records")]
    assert alone == expected.upper.tolist()
    assert client.export(made) == learned.export()
    assert client.recalibrate(made, [])["rows"] == 450


@pytest.mark.filterwarnings("ignore:.*newer than these outcomes")
def test_later_versions_keep_the_trees_and_never_calibrate_on_their_rows(learned):
    def header(c):
        return orjson.loads(container.unpack(c.export())[0])

    later = learned.add_rows(draw(100, 2)).recalibrate("x > 0.5")
    assert later.describe()["rows"] == 550
    assert header(later)["learned"]["learning"] == header(learned)["learned"]["learning"]
    assert later.report_outcomes(draw(2000, 3))["coverage"] == pytest.approx(0.9, abs=0.04)


def test_randomised_coverage_is_exact_in_each_group_of_a_small_calibration():
    """The trees stay, and each trial calibrates on 24 new rows, where one row is 4 points."""
    base = tiltproof.calibrate(
        draw(600), ABSOLUTE, learn=True, conditions="g", alpha=0.2, randomize=True, seed=0
    )
    pool, hits = draw(600 * 64, 1), []
    for trial in range(600):
        rows = pool[64 * trial : 64 * (trial + 1)]
        small, new = base.add_rows(rows[:24], keep_last=24), rows[24:]
        inside = covered(small, new, seed=trial)
        hits.append([inside[new.g == level].mean() for level in "ab"])
    assert np.mean(hits, axis=0) == pytest.approx([0.8, 0.8], abs=0.018)


@pytest.mark.parametrize("kind", ["text", "date", "vector", "embedding", "gaps", "codes"])
def test_any_kind_of_column_is_learned_from(kind):
    def table(count, seed):
        rows = draw(count, seed)
        x, rng = rows.pop("x").to_numpy(), np.random.default_rng(seed + 10)
        shuffled = (x * 30).astype(int) * 7 % 30
        day = np.datetime64("2024-01-01T00") + (24 * rng.integers(300, size=count) + x * 24).astype(
            "m8[h]"
        )
        cells = {
            "text": [f"shop {code}" for code in shuffled],
            "date": np.datetime_as_string(day, "m"),
            "vector": list(np.c_[rng.random(count), x]),
            "embedding": list(rng.normal(size=(count, 80)) * 0.1 + x[:, None]),
            "gaps": np.where(x > 0.7, np.nan, rng.random(count)),
            "codes": pd.Categorical(shuffled),
        }
        return rows[["y", "p"]].assign(c=cells[kind]), x > 0.7

    c, (new, hard) = (
        tiltproof.calibrate(table(1500, 0)[0], ABSOLUTE, learn=True, seed=0),
        table(3000, 1),
    )
    assert covered(c, new)[hard].mean() > 0.82
    odd = c.predict([{"p": 0, "c": None}, {"p": 0, "c": "never seen"}])
    assert [each["status"] for each in odd] == ["ok", "ok"]


def test_a_row_after_the_period_that_was_learned_from_gets_a_note():
    rng, hours = np.random.default_rng(0), np.arange(3000)
    weekly_bias = np.repeat(rng.normal(size=20) * 3, 150)
    when = np.datetime64("2024-01-01", "us") + hours.astype("m8[h]")
    rows = pd.DataFrame({"when": when, "p": 0.0, "y": weekly_bias + rng.normal(size=3000)})
    past, within, later = rows[:2000:2], rows[1:2000:2], rows[2050:]
    c = tiltproof.calibrate(past, ABSOLUTE, learn=True, seed=0)
    assert covered(c, later).mean() < 0.7
    for each in (c, tiltproof.load(c.export())):
        assert each.predict(later)["note"].str.contains('The date in "when" is outside').all()
        assert each.predict(within)["note"].isna().all()
    cured = tiltproof.calibrate(past, ABSOLUTE, learn={"exclude": ["when"]}, seed=0)
    assert cured.predict(later)["note"].isna().all()


def test_ids_text_and_leaks_are_left_out_and_named():
    rows, rng = draw(800)[["x", "p", "y"]] + 50, np.random.default_rng(0)
    part, error = rng.normal(size=800) * 3, rows.y - rows.p
    leaks = {
        "error": error.round(1),
        "size": error.abs(),
        "percent": 100 * error.abs() / rows.y,
        "late": rows.y > 51,
        "casual": part,
        "registered": rows.y - part,
    }
    others = {
        "row": range(800),
        "key": [f"k{i}" for i in rng.permutation(800)],
        "remark": [f"said {i} things" for i in range(800)],
    }
    reply = tiltproof.calibrate(
        rows.assign(**leaks, **others), ABSOLUTE, learn=True, seed=0
    ).describe()
    assert reply["inputs"] == ["p", "x"]
    reasons = {each["column"]: each["reason"] for each in reply["learned"]["left_out"]}
    assert reasons.keys() == {"y", *leaks, *others}
    assert {name for name in reasons if "away" in reasons[name]} == leaks.keys()


@pytest.mark.parametrize("target", ["y", "log(y)"])
def test_leaks_are_found_despite_gaps_and_on_the_targets_own_scale(target):
    rows, rng = draw(800)[["x", "p", "y"]] + 50, np.random.default_rng(0)
    rows["y"] *= (size := rng.lognormal(size=800))
    rows["p"] *= size
    rows["error"], rows["part"] = (rows.y - rows.p).round(2), rows.y * rng.random(800)
    rows["rest"] = (rows.y - rows.part).mask(rng.random(800) < 0.1)
    rows["p"] = rows.p if target == "y" else np.log(rows.p)
    reply = tiltproof.calibrate(rows, ABSOLUTE | {"target": target}, learn=True, seed=0).describe()
    assert reply["inputs"] == ["p", "x"]
    leaks = [each["column"] for each in reply["learned"]["left_out"] if "away" in each["reason"]]
    assert leaks == ["error", "part", "rest"]


def test_an_input_that_was_left_out_with_its_leaking_partner_can_be_won_back():
    rows = draw(800)[["x", "p", "y"]] + [1, 50, 50]
    rows["rate"] = rows.y / rows.x
    (warning,) = tiltproof.calibrate(rows, ABSOLUTE, learn=True, seed=0).describe()["warnings"]
    assert warning.startswith("Together")
    assert '"x", "rate"' in warning
    mended = tiltproof.calibrate(rows, ABSOLUTE, learn={"exclude": ["rate"]}, seed=0)
    assert mended.describe()["inputs"] == ["p", "x"]


def test_a_column_that_holds_most_of_the_outcome_is_questioned(learned):
    rows = draw(800)[["p", "y"]]
    rows["rough"] = rows.y + np.random.default_rng(1).normal(size=800)
    report = tiltproof.calibrate(rows, ABSOLUTE, learn=True, seed=0).describe()["learned"]
    assert 'Check that "rough" is known' in report["summary"]
    assert "Check" not in learned.describe()["learned"]["summary"]


def test_a_measure_that_heaps_up_is_not_taken_for_an_id():
    rows, rng = draw(300)[["x", "p", "y"]], np.random.default_rng(0)
    porch = np.where(rows.pop("x") > 0.7, rng.integers(20, 300, 300), 0)
    rows = rows.assign(porch=porch, owner_id=rng.integers(60, size=300))
    report = tiltproof.calibrate(rows, ABSOLUTE, learn=True, seed=0).describe()["learned"]
    assert report["columns"] == ["porch"]
    assert {"column": "owner_id", "reason": "it is an id"} in report["left_out"]


def test_a_row_alone_gets_the_set_that_it_gets_in_a_batch():
    rows = draw(1000)
    rows["shop"] = [f"shop {code}" for code in (rows.x * 9).astype(int)]
    rows["x"] = rows.x.mask(rows.junk > 1)
    c = tiltproof.calibrate(rows, ABSOLUTE, learn={"columns": ["x", "shop"]}, seed=0)
    assert set(c.describe()["inputs"]) == {"p", "x", "shop"}
    cells = [0.9, 1, True, "0.8", None, 1e300, "shop 8", "shop 0", "new"]
    new = [{"p": 0.3, "x": x, "shop": shop} for x in cells for shop in cells]
    assert [c.predict([row])[0]["upper"] for row in new] == [r["upper"] for r in c.predict(new)]


def test_the_bike_datas_two_parts_of_the_count_are_left_out():
    """The table is UCI's bike sharing data."""
    rows = pd.read_csv(data_file("bike.csv.gz")).sample(600, random_state=0)
    rows["p"] = rows.groupby(rows.datetime.str[11:13])["count"].transform("mean")
    report = tiltproof.calibrate(rows, ABSOLUTE | {"target": "count"}, learn=True).describe()[
        "learned"
    ]
    assert [each["column"] for each in report["left_out"] if "away" in each["reason"]] == [
        "casual",
        "registered",
    ]


def test_an_absent_column_is_refused_with_the_way_to_do_without(learned):
    with pytest.raises(TiltproofError, match=r'no column "x".*learn={"exclude": \["x"\]}'):
        learned.predict(draw(3).drop(columns="x"))
    without = tiltproof.calibrate(draw(600), ABSOLUTE, learn={"exclude": ["x"]}, seed=0)
    assert "x" not in without.describe()["inputs"]


@pytest.mark.parametrize("name", ["y", "absent"])
def test_only_an_input_can_be_named(name):
    with pytest.raises(TiltproofError, match=name):
        tiltproof.calibrate(draw(300), ABSOLUTE, learn={"columns": [name]})


def test_a_far_or_missing_value_gets_a_note(learned):
    new = draw(3).assign(x=[0.5, 40, np.nan])
    ordinary, far, missing = learned.predict(new).note
    assert pd.isna(ordinary)
    assert "far outside" in far
    assert "no number" in missing


def test_too_few_rows_all_calibrate_until_there_are_enough():
    few, plain = (tiltproof.calibrate(draw(200), ABSOLUTE, learn=each) for each in (True, False))
    assert (few.describe()["learned"]["status"], few.describe()["rows"]) == ("too few rows", 200)
    pd.testing.assert_frame_equal(few.predict(draw(5)), plain.predict(draw(5)))
    assert few.add_rows(draw(400, 1)).describe()["learned"]["status"] == "learned"


@pytest.mark.parametrize("noise", [1, 0])
def test_with_nothing_to_learn_the_plain_score_calibrates_on_the_other_rows(noise):
    rows = draw(1000)[["x", "p", "g", "junk"]]
    c = tiltproof.calibrate(
        rows.assign(y=rows.p + noise * rows.pop("junk")), ABSOLUTE, learn=True, seed=0
    )
    reply, (result,) = c.describe(), c.predict([{"p": 0}])
    assert (reply["learned"]["status"], reply["rows"], reply["inputs"]) == (
        "nothing to learn",
        300,
        ["p"],
    )
    assert result["upper"] == -result["lower"] == result["cutoff"]


def test_whatever_an_export_says_of_its_trees_it_is_refused_or_it_works():
    rows = draw(300)
    content = tiltproof.calibrate(rows, ABSOLUTE, learn=True, seed=0).export()
    state = orjson.loads(container.unpack(content)[0])["learned"]["learning"]
    trees = state["shapes"][0]["ensemble"]["trees"]
    refused = 0
    for path in places(state, ("learned", "learning")):
        for value in [*ODD_VALUES, ..., *["/" * len(trees), trees[:-8]] * (path[-1] == "trees")]:
            try:
                loaded = tiltproof.load(changed(content, path, value))
            except TiltproofError:
                refused += 1
            else:
                assert not loaded.predict(rows[:3], invalid_rows="skip").upper.isna().any()
    assert refused > 200


def test_a_wide_table_needs_few_columns_unless_they_are_named():
    rows = houses(900)
    asked = {"target": "SalePrice", "prediction": "estimate", "seed": 0}
    assert len(tiltproof.calibrate(rows, learn=True, **asked).describe().inputs) <= 11
    named = {"columns": [name for name in rows if name.startswith(("count", "area"))]}
    assert len(tiltproof.calibrate(rows, learn=named, **asked).describe().inputs) > 11
