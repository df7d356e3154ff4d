import numpy as np
import pytest

from tests.api import ABSOLUTE, noisy_rows, refusal

LAC = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["a", "b", "c"]}


def labelled(count, seed):
    """The model is poor on the rare label b, and c never occurs."""
    rng = np.random.default_rng(seed)
    rare = rng.random(count) < 0.15
    first = np.where(rare, rng.uniform(0.3, 0.9, count), rng.uniform(0.6, 0.99, count))
    return {
        "y": np.where(rare, "b", "a").tolist(),
        "p": np.column_stack([first, 1 - first, np.zeros(count)]).tolist(),
        "g": rng.choice(["u", "v"], count).tolist(),
    }


@pytest.mark.parametrize("randomize", [False, True])
def test_by_label_covers_each_true_label(api, randomize):
    rows, new = labelled(4000, 0), labelled(4000, 1)
    rare = np.array(new["y"]) == "b"

    def covered(by_label):
        api.calibrate(rows, LAC, conditions=["g"], by_label=by_label, randomize=randomize, seed=0)
        sets = [each["labels"] for each in api.predict(new, seed=0)]
        assert all(("c" in labels) == by_label for labels in sets)
        return np.array([y in labels for y, labels in zip(new["y"], sets, strict=True)])

    assert covered(False)[rare].mean() < 0.5
    hits = covered(True)
    assert hits[rare].mean() == pytest.approx(0.9, abs=0.04)
    assert hits[~rare].mean() == pytest.approx(0.9, abs=0.02)
    assert api.coverage()['y == "b"']["guaranteed"]


def test_by_label_alone_is_split_conformal_within_each_label(api):
    rows = labelled(400, 0)
    reply = api.calibrate(rows, LAC, by_label=True)
    assert any('"c" has 0' in warning for warning in reply["warnings"])
    scores = np.sort([1 - p[1] for y, p in zip(rows["y"], rows["p"], strict=True) if y == "b"])
    cutoff = scores[int(np.ceil(0.9 * (len(scores) + 1))) - 1]
    for gap, inside in ((-1e-6, True), (1e-6, False)):
        chance = 1 - cutoff - gap
        assert ("b" in api.one({"p": [1 - chance, chance, 0]})["labels"]) == inside


def test_by_label_needs_labels(api):
    assert "lac" in refusal(api.try_calibrate(noisy_rows(30), ABSOLUTE, by_label=True))["detail"]


def test_each_row_gets_its_own_alpha(api):
    scores = list(range(1, 100))
    rows = {"s": scores * 2, "a": [0.1] * 99 + [0.5] * 99}
    api.calibrate(rows, conditions=["category(a)"], alpha_column="a")
    results = api.predict({"a": [0.1, 0.5]})
    assert [(each["alpha"], each["cutoff"]) for each in results] == [(0.1, 90), (0.5, 50)]
    assert [each["target"] for each in api.coverage().values()] == [0.7, 0.9, 0.5]
    assert refusal(api.try_predict({"a": [0.1, 1.5]}))["errors"][0]["row"] == 1
    assert "alpha_column" in refusal(api.try_predict({"a": [0.1]}, alpha=0.2))["detail"]
