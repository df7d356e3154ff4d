from math import inf

import numpy as np
import pytest
from scipy.special import softmax

from tests.services.scores.helpers import faults_of, results_of, score_of, scores_of, sets_of
from tiltproof.services.common.errors import InvalidError

LAC = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["a", 2, True]}
ROW = {"y": 2, "p": [0.25, 0.35, 0.4]}


@pytest.mark.parametrize(
    ("cutoff", "allow_empty", "status", "labels"),
    [
        (0.3, True, "empty", []),
        (0.3, False, "ok", [True]),
        (0.65, True, "ok", [True, 2]),
        (inf, True, "unbounded", [True, 2, "a"]),
        ([[inf, 0.1, 0.6]], True, "ok", [True, "a"]),
    ],
)
def test_results(cutoff, allow_empty, status, labels):
    sets = sets_of(score_of(LAC), [ROW], [cutoff], allow_empty=allow_empty)
    [result] = results_of(sets)
    assert (result["status"], repr(result["labels"])) == (status, repr(labels))
    assert sets.sizes().tolist() == [len(labels)]


@pytest.mark.parametrize("kind", ["lac", "aps", "raps"])
def test_scores_follow_their_definition_with_tied_probabilities(kind):
    rng = np.random.default_rng(0)
    counts, truths = rng.multinomial(10, [0.2] * 5, 200), rng.integers(5, size=200)
    own = counts[np.arange(200), truths]
    above = counts > own[:, None]
    tenths = {"lac": 10 - own, "aps": (counts * above).sum(axis=1)}
    tenths["raps"] = tenths["aps"] + np.maximum(above.sum(axis=1) + 1 - 2, 0)
    spec = {"type": kind, "target": "y", "probabilities": {str(i): f"p{i}" for i in range(5)}}
    score = score_of(spec | ({"penalty": 0.1, "free_ranks": 2} if kind == "raps" else {}))
    data = {f"p{i}": (counts[:, i] / 10).tolist() for i in range(5)} | {"y": truths.tolist()}
    assert scores_of(score, data)[0].tolist() == (tenths[kind] / 10).tolist()


@pytest.mark.parametrize("kind", ["lac", "aps", "raps"])
def test_ties_hold_whatever_the_batch(kind):
    rng = np.random.default_rng(1)
    data = [{"y": row, "z": rng.normal(0, 3, 1339).tolist()} for row in range(60)]
    spec = {"type": kind, "target": "y", "logits": "z", "labels": list(range(1339))}
    score = score_of(spec, temperature=1.3)
    alone = [scores_of(score, [row])[0][0] for row in data]
    assert scores_of(score, data)[0].tolist() == alone
    for closed in (True, False):
        sets = sets_of(score, data, [alone], [closed])
        assert (sets.covers(faults_of(data)) == closed).all()
        assert all((y in found["labels"]) == closed for y, found in enumerate(results_of(sets)))


def test_an_unknown_label_is_never_covered():
    data = [ROW, ROW | {"y": "other"}]
    assert sets_of(score_of(LAC), data, [inf]).covers(faults_of(data)).tolist() == [True, False]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"y": "emu"}, '"emu" has no probability column'),
        ({"y": None}, "label is missing"),
        ({"p": [0.4, 0.2, 0.2]}, "sum to 0.8"),
        ({"p": [1.2, -0.2, 0]}, "negative"),
        ({"p": None}, "3 finite numbers"),
    ],
)
def test_bad_rows_are_named(cells, message):
    nearly_one = ROW | {"p": [0.5, 0.49995, 0]}
    with pytest.raises(InvalidError, match=rf"^Row 1.*{message}"):
        scores_of(score_of(LAC, temperature=2), [nearly_one, ROW | cells])


@pytest.mark.parametrize(
    ("field", "value"),
    [("labels", None), ("labels", [1, "1"]), ("logits", "z"), ("probabilities", None)],
)
def test_inconsistent_fields(field, value):
    with pytest.raises(InvalidError) as caught:
        score_of(LAC | {field: value})
    assert caught.value.places[0]["pointer"] == f"/score/{field}"


def test_a_fitted_temperature_undoes_overconfidence_and_is_stored():
    rng = np.random.default_rng(2)
    logits = rng.normal(0, 2, (5000, 3))
    truths = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    data = {"y": truths.tolist(), "p": softmax(3 * logits, axis=1).tolist()}
    spec = LAC | {"labels": [0, 1, 2], "temperature": "fit"}
    learned, remaining = score_of(spec).learn(faults_of(data).table, rng)
    assert len(set(remaining)) == 4000
    assert learned.state()["temperature"] == pytest.approx(3, rel=0.15)
    restored = score_of(spec, learned.state())
    assert np.array_equal(scores_of(restored, data), scores_of(learned, data))
    with pytest.raises(InvalidError, match="needs 20 valid rows"):
        score_of(spec).learn(faults_of([ROW] * 19).table, rng)
