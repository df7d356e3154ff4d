"""Accept or review, calibrated probabilities, flags, `top_label`, and the options of labels."""

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.data import data_file
from tests.library.rows import ABSOLUTE, RECIPES, make_rows

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

BINARY = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["no", "yes"]}
TOP = {
    "type": "top_label",
    "target": "label",
    "prediction": "predicted",
    "confidence": "confidence",
}


def customers(count, seed=0):
    """The model is too sure of itself in the region `far`, and `chance` is the truth."""
    rng = np.random.default_rng(seed)
    logit, region = (
        rng.normal(-1.5, 2.5, count),
        rng.choice(["near", "mid", "far"], count, p=[0.5, 0.3, 0.2]),
    )
    chance = 1 / (1 + np.exp(-np.where(region == "far", logit / 2 + 1, logit)))
    return pd.DataFrame(
        {
            "p": 1 / (1 + np.exp(-logit)),
            "region": region,
            "old": rng.random(count) < 0.4,
            "x": rng.random(count),
        }
    ).assign(y=np.where(rng.random(count) < chance, "yes", "no"))


def codes_of(method, *args, **options):
    with pytest.warns(tiltproof.TiltproofWarning) as caught:
        method(*args, **options)
    return {each.message.code: str(each.message) for each in caught}


@pytest.fixture(scope="module")
def imagenet():
    return pd.read_csv(data_file("imagenet.csv.gz"))


@pytest.mark.parametrize("conditions", [["region"], ["region", "old"]])
def test_a_rule_holds_in_each_group(conditions):
    new, broken, shares = customers(40_000, seed=99), [], []
    for seed in range(12):
        made = tiltproof.calibrate(customers(3_000, seed), BINARY, conditions=conditions)
        found = made.decide(new, max_error=0.1)
        wrong = (found["label"] != new["y"])[found["accept"]]
        broken += [each > 0.1 for name in conditions for each in wrong.groupby(new[name]).mean()]
        shares.append(found["accept"].mean())
    assert np.mean(broken) <= 0.15
    assert np.mean(shares) > 0.4


def test_imagenet_accepts_about_half_and_a_batch_more(imagenet):
    shares = []
    for seed in range(5):
        made = tiltproof.calibrate(imagenet.sample(2_000, random_state=seed), TOP)
        for control in ("rule", "batch"):
            found = made.decide(imagenet, max_error=0.05, control=control)
            assert (found["label"] == imagenet["predicted"]).all()
            shares.append(
                [
                    found["accept"].mean(),
                    (found["label"] != imagenet["label"])[found["accept"]].mean(),
                ]
            )
    (rule, rule_error), (batch, batch_error) = np.reshape(shares, (5, 2, 2)).mean(axis=0)
    assert 0.48 < rule < batch
    assert rule_error < batch_error < 0.056


def test_the_precision_of_one_label_and_a_warning_without_it():
    rows = customers(40_000).assign(p=lambda t: t["p"] ** 0.4)  # it says "yes" far too often
    made, new = tiltproof.calibrate(rows[::2], BINARY), rows[1::2]
    assert 'label="yes"' in codes_of(made.decide, new, max_error=0.2)["label_not_protected"]
    found = made.decide(new, max_error=0.2, label="yes")
    assert set(found["label"]) == {"yes"}
    assert 0.79 < (new["y"][found["accept"]] == "yes").mean() < 0.84


@pytest.mark.parametrize("asked", [{"above": 0}, {"below": "x"}, {"below": "-0.5"}])
def test_numbers_beyond_a_limit(asked):
    made, new = tiltproof.calibrate(make_rows(4_000), ABSOLUTE), make_rows(4_000, seed=1)
    found = made.decide(new.drop(columns="y"), max_error=0.3, **asked)
    ((side, limit),) = asked.items()
    beyond = (new["y"] - (new["x"] if limit == "x" else float(limit))) * (
        1 if side == "above" else -1
    ) > 0
    assert found["accept"].any()
    assert beyond[found["accept"]].mean() > 0.68
    assert "label" not in found


def test_nothing_accepted_says_what_would_help():
    made = tiltproof.calibrate(customers(60), BINARY, conditions=["x"])
    said = codes_of(made.decide, customers(5), max_error=0.01)
    assert "230 of the surest" in said["nothing_accepted"]
    assert "`x`" in said["not_protected"]
    bound = float(said["nothing_accepted"].split("max_error=")[1].split(",")[0])
    assert made.decide(customers(60), max_error=bound)["accept"].any()


def test_an_unseen_level_is_not_accepted():
    made = tiltproof.calibrate(customers(2_000), BINARY, conditions=["region"])
    seen, unseen = made.decide(
        [{"p": 0.001, "region": each} for each in ("near", "moon")], max_error=0.1
    )
    assert (seen["accept"], unseen["accept"]) == (True, False)
    assert "not accepted" in unseen["note"]


def test_copies_of_a_few_people_are_not_evidence():
    rows = pd.concat([customers(15).assign(person=range(15), y="no", p=0.01)] * 20)
    made = tiltproof.calibrate(rows, BINARY, cluster="person")
    assert {"approximate", "nothing_accepted"} <= codes_of(made.decide, rows, max_error=0.05).keys()


def test_learning_accepts_more_where_a_column_tells_the_errors():
    def rows(count, seed):
        found = customers(count, seed)
        found.loc[(found["x"] > 0.75) & (found.index % 2 == 0), "y"] = "yes"
        return found

    new = rows(10_000, 1)
    plain, learned = (
        tiltproof.calibrate(rows(8_000, 0), BINARY, learn=each, seed=0) for each in (False, True)
    )
    found = learned.decide(new, max_error=0.1)
    assert found["accept"].mean() > plain.decide(new, max_error=0.1)["accept"].mean() + 0.2
    assert (found["label"] != new["y"])[found["accept"]].mean() < 0.11
    assert tiltproof.load(learned.export()).decide(new, max_error=0.1).equals(found)


def test_the_tradeoff_is_what_decide_accepts():
    rows = customers(3_000)
    made = tiltproof.calibrate(rows, BINARY, conditions=["region"])
    points = made.tradeoff().to_frame().query("max_error == 0.1").set_index("group")["accepted"]
    accepted = made.decide(rows, max_error=0.1)["accept"]
    assert points["all rows"] == pytest.approx(accepted.mean())
    assert points['region == "far"'] == pytest.approx(accepted[rows["region"] == "far"].mean())
    assert len(made.tradeoff().plot().data) == 4


def test_naming_a_group_mends_its_probabilities():
    new = customers(20_000, seed=1).query("region == 'far'")
    truth = (new["y"] == "yes").mean()
    gaps = []
    for conditions in ([], ["region"]):
        made = tiltproof.calibrate(customers(4_000), BINARY, conditions=conditions)
        found = made.probability(new)
        chance = found["probabilities"].map(lambda each: each["yes"])
        assert ((found["low"] <= chance) & (chance <= found["high"])).all()
        gaps.append(abs(chance.mean() - truth))
    assert gaps[1] < 0.03 < gaps[0]
    bins = made.reliability().to_frame().query("group == 'region == \"far\"'")
    off = (bins["stated"] - bins["observed"]).abs().groupby(bins["stage"]).mean()
    assert off["after"] < off["before"] / 2
    assert len(made.reliability().plot().data) == 8


def test_flags_bound_the_share_of_false_ones():
    rng, false = np.random.default_rng(0), []
    for _ in range(10):
        made = tiltproof.calibrate({"s": rng.normal(size=1_500)}, {"type": "raw", "column": "s"})
        flagged = made.p_value({"s": rng.normal(size=400) + 4 * (np.arange(400) < 40)}, fdr=0.2)[
            "flagged"
        ]
        assert flagged[:40].sum() > 30
        false.append(flagged[40:].sum() / flagged.sum())
    assert np.mean(false) < 0.22


def test_a_set_of_top_label_is_its_label_or_unbounded(imagenet):
    rows, new = imagenet.sample(3_000, random_state=0), imagenet.sample(5_000, random_state=1)
    made = tiltproof.calibrate(
        rows, target="label", prediction="predicted", confidence="confidence"
    )
    sets = made.predict(new)
    sure = sets["status"] == "ok"
    assert sets["labels"][sure].tolist() == [[each] for each in new["predicted"][sure]]
    assert sets["labels"][~sure].isna().all()
    coverage = (~sure | (new["label"] == new["predicted"])).mean()
    assert 0.885 < coverage < 0.915
    served = {"labels": "labels", "status": "status"}
    assert (
        made.report_outcomes(
            new.assign(labels=sets["labels"], status=sets["status"]), served=served
        ).coverage
        == coverage
    )
    rescaled = tiltproof.calibrate(rows.assign(confidence=100 * rows["confidence"] - 7), TOP)
    again = tiltproof.load(rescaled.export()).predict(
        new.assign(confidence=100 * new["confidence"] - 7)
    )
    assert again["status"].equals(sets["status"])
    assert (
        abs(made.probability(new)["probability"].mean() - (new["label"] == new["predicted"]).mean())
        < 0.03
    )
    assert made.weak_spots().calibration


@pytest.mark.parametrize("options", [{}, {"by_label": True, "randomize": True}, {"learn": True}])
def test_two_labels_with_tied_confidences(options):
    rows = pd.read_csv(data_file("misinformation.csv.gz"))
    made = tiltproof.calibrate(rows[::2], TOP, seed=0, **options)
    held = made.predict(rows[1::2], seed=0)["labels"].combine(
        rows["label"][1::2], lambda s, y: y in s
    )
    assert held.mean() > 0.87
    assert set(made.probability(rows[:1])["probabilities"][0]) == set(rows["label"])


def test_each_label_is_covered_within_each_level():
    made = tiltproof.calibrate(customers(8_000), BINARY, by_label={"within": "region"})
    new = customers(30_000, seed=1)
    sets = tiltproof.load(made.export()).predict(new)
    held = sets["labels"].combine(new["y"], lambda labels, y: y in labels)
    assert held.groupby([new["region"], new["y"]]).mean().between(0.87, 0.93).all()
    assert len(made.coverage().estimates) == 7
    assert made.coverage('y == "yes" and region == "far"').estimates[0].guaranteed
    assert len(made.predict([{"p": 0.001, "region": "moon"}])[0]["labels"]) == 2


def test_rare_labels_can_be_pooled_or_favoured():
    def rows(count, seed):
        rng = np.random.default_rng(seed)
        chances = rng.dirichlet(0.6 * 0.7 ** np.arange(20) + 1e-3, count)
        return pd.DataFrame(
            {"p": list(chances), "y": (chances.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)}
        )

    score, new = (
        {"type": "lac", "target": "y", "probabilities": "p", "labels": list(range(20))},
        rows(10_000, 1),
    )
    found = {}
    for name, options in {
        "plain": {"score": score},
        "each": {"score": score, "by_label": True},
        "pooled": {"score": score, "by_label": {"min_count": 50}},
        "balance": {"score": score | {"balance": True}},
    }.items():
        made = tiltproof.load(tiltproof.calibrate(rows(1_500, 0), **options).export())
        sets = made.predict(new)["labels"]
        held = sets.combine(new["y"], lambda labels, y: y in labels)
        assert held.mean() > 0.88
        found[name] = sets.map(len).mean(), held[new["y"] > 7].mean(), made
    assert max(found["pooled"][0], found["balance"][0]) < found["each"][0] / 2
    assert min(found["pooled"][1], found["balance"][1]) > found["plain"][1]
    assert {each["guaranteed"] for each in found["pooled"][2].label_coverage().labels} == {
        True,
        False,
    }


def test_label_sets_are_counted_by_kind():
    rows = customers(2_000)
    made = tiltproof.calibrate(rows, BINARY, by_label=True)
    alone = made.predict(rows)["labels"].map(lambda labels: labels == ["yes"])
    (kind,) = [each for each in made.set_sizes().kinds if each.label == "yes"]
    assert (kind.rows, kind.right) == (alone.sum(), (rows["y"][alone] == "yes").mean())


@pytest.mark.parametrize(
    ("recipe", "method", "options", "words"),
    [
        ("lac", "decide", {"max_error": 0.1, "above": 3}, "outcomes are labels"),
        ("lac", "decide", {"max_error": 0.1, "label": "d"}, 'no label "d"'),
        ("lac", "decide", {"max_error": 5}, "max_error"),
        ("signed", "decide", {"max_error": 0.1}, "one of `above`"),
        ("signed", "decide", {"max_error": 0.1, "above": "y"}, "neither a number nor a column"),
        ("raw", "decide", {"max_error": 0.1, "above": 1}, "Use the score absolute"),
    ],
)
def test_a_request_that_does_not_suit_says_what_would(recipe, method, options, words, rows):
    with pytest.raises(ValueError, match=words):
        getattr(tiltproof.calibrate(rows, **RECIPES[recipe]), method)(rows, **options)


def test_the_client_gives_the_librarys_answers_and_never_splits_a_batch(client, monkeypatch):
    rows, new = customers(1_000), customers(90, seed=1)
    new.loc[3, "p"] = np.nan
    options = {"conditions": ["region"], "seed": 0}
    made, served = (
        tiltproof.calibrate(rows, BINARY, **options),
        client.calibrate(rows, BINARY, **options),
    )
    monkeypatch.setattr(client, "batch_rows", 7)
    for method, asked in [
        ("decide", {"max_error": 0.2}),
        ("decide", {"max_error": 0.1, "control": "batch"}),
        ("probability", {}),
        ("p_value", {"fdr": 0.9}),
    ]:
        ours = getattr(made, method)(new, invalid_rows="skip", **asked)
        theirs = getattr(client, method)(served, new, invalid_rows="skip", **asked)
        pd.testing.assert_frame_equal(ours, theirs)
    assert (
        client.tradeoff(served, [0.1, 0.2], label="yes").points
        == made.tradeoff([0.1, 0.2], label="yes").points
    )


@pytest.mark.parametrize("name", ["imagenet", "misinformation"])
def test_a_label_with_a_confidence_is_recognised(name, client):
    file = {"file": (f"{name}.csv.gz", data_file(f"{name}.csv.gz").read_bytes())}
    assert client._transport.http.post("/columns", files=file).json()["suggested"]["score"] == TOP


@pytest.mark.parametrize("where", ["library", "server"])
def test_recorded_decisions_raise_an_alarm_once_they_pass_their_bound(where, client):
    if where == "library":
        made, first = tiltproof.calibrate(customers(3_000), BINARY, conditions=["region"]), ()
    else:
        made, first = client, ("deciding",)
        client.calibrate(customers(3_000), BINARY, conditions=["region"], name="deciding")

    def settle(seed, spoil):
        rows = customers(2_000, seed).assign(id=lambda t: t.index + 10_000 * seed)
        found = made.decide(
            *first, rows.drop(columns="y"), max_error=0.15, record=True, id_column="id"
        )
        if spoil:
            rows.loc[(rows["region"] == "mid") & (rows["x"] < 0.3), "y"] = "yes"
        report = made.report_outcomes(*first, rows[["id", "y"]], recorded=True, id_column="id")
        return report, (found["label"] != rows["y"])[found["accept"]].mean()

    _, error = settle(1, False)
    calm = made.monitor(*first)
    assert (calm.alarm, calm.decisions[0]["error"]) == (False, pytest.approx(error))
    report, _ = settle(2, True)
    assert 'in `region == "mid"` that were accepted' in made.monitor(*first).alarms[0].message
    if where == "server":
        gauge = 'tiltproof_decision_alarm{calibration="deciding",version="1"} 1.0'
        assert gauge in client._transport.http.get("/metrics").text
    made.undo_report(*first, report.report)
    assert not made.monitor(*first).alarm
