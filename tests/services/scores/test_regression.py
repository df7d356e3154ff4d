from math import inf

import numpy as np
import pytest

from tests.services.scores.helpers import faults_of, results_of, score_of, scores_of, sets_of
from tiltproof.schemas.calibration import Recipe
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.model.pairs import check_pairs
from tiltproof.services.tables import Faults, table_from_json

RAW = {"type": "raw", "column": "y"}
ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "p"}
SIGNED = ABSOLUTE | {"type": "signed"}
QUANTILE = {"type": "quantile", "target": "y", "lower": "p", "upper": "q"}
SYMMETRIC = QUANTILE | {"symmetric": True}
ROW = {"y": 1, "p": 4, "q": 5, "s": 2}


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (RAW | {"side": "both"}, [-1, 1]),
        (ABSOLUTE | {"scale": "s"}, [1.5]),
        (SIGNED, [3, -3]),
        (QUANTILE, [3, -4]),
        (SYMMETRIC, [3]),
    ],
)
def test_scores(spec, expected):
    assert np.ravel(scores_of(score_of(spec), [ROW])).tolist() == expected


@pytest.mark.parametrize(
    ("spec", "cutoffs", "expected"),
    [
        (RAW, [3], ["ok", None, 3, 3]),
        (RAW | {"side": "lower"}, [3], ["ok", -3, None, -3]),
        (RAW | {"side": "both"}, [inf, -inf], ["empty", None, None, None, None]),
        (ABSOLUTE, [0], ["ok", 4, 4, 0]),
        (ABSOLUTE, [-inf], ["empty", None, None, None]),
        (ABSOLUTE | {"scale": "s"}, [0.1], ["ok", 3.8, 4.2, 0.1]),
        (ABSOLUTE | {"range": [0, None]}, [inf], ["unbounded", 0, None, None]),
        (ABSOLUTE | {"range": [0, 2]}, [1], ["empty", None, None, 1]),
        (SIGNED, [1, inf], ["unbounded", 3, None, None, -1]),
        (QUANTILE, [1, 2], ["ok", 3, 7, 2, -1]),
        (SYMMETRIC, [-1], ["empty", None, None, -1]),
    ],
)
def test_results(spec, cutoffs, expected):
    fields = ["status", "lower", "upper", "cutoff", "lower_cutoff"]
    results = results_of(sets_of(score_of(spec), [ROW], cutoffs))
    assert results == [dict(zip(fields, expected, strict=False))]


@pytest.mark.parametrize("spec", [RAW, ABSOLUTE | {"scale": "s"}, SIGNED, QUANTILE, SYMMETRIC])
@pytest.mark.parametrize("decimals", [0, 1, 17])
@pytest.mark.parametrize("exponent", [-9, 0, 9])
def test_a_tied_outcome_is_inside_just_when_the_set_is_closed(spec, decimals, exponent):
    rng = np.random.default_rng(decimals)
    data = {
        name: [float(f"{x:.{decimals}f}e{exponent}") for x in rng.normal(0, 9, 300)]
        for name in "ypq"
    }
    data["s"] = rng.uniform(0.1, 3, 300).tolist()
    score = score_of(spec)
    cutoffs = scores_of(score, data)
    assert sets_of(score, data, cutoffs).covers(faults_of(data)).all()
    for closed in (True, False):
        covered = sets_of(score, data, cutoffs, [closed] * len(cutoffs)).covers(faults_of(data))
        assert (covered == closed).all()


@pytest.mark.parametrize("closed", [True, False])
def test_outcomes_a_hair_off_short_decimals_still_tie_with_their_bounds(closed):
    data = [{"y": 0.1 * y, "p": p / 10} for y in range(-30, 30) for p in range(-30, 30, 7)]
    table = table_from_json(data)
    learned, _ = score_of(ABSOLUTE).learn(table, None)
    score = score_of(ABSOLUTE).with_state(learned.state())
    sets = sets_of(score, data, scores_of(score, data), [closed])
    assert (sets.covers(Faults(table)) == closed).all()


def test_a_clipped_bound_is_closed_but_a_tie_at_the_limit_is_not():
    score = score_of(ABSOLUTE, range=[0, None])
    sets = sets_of(score, [ROW] * 3, [[5, 4, 0]], [False])
    assert [result["lower_closed"] for result in results_of(sets)] == [True, False, False]
    assert sets.empty.tolist() == [False, False, True]
    assert sets.sizes().tolist() == [9, 8, 0]


@pytest.mark.parametrize(("limits", "point"), [(None, 4.5), ([0, 2], 2)])
def test_an_empty_set_can_become_the_point_prediction(limits, point):
    score = score_of(SYMMETRIC, range=limits)
    [result] = results_of(sets_of(score, [ROW], [-1], [False], allow_empty=False))
    assert list(result.values()) == ["ok", point, point, -1, True, True]


def test_raw_has_no_point_prediction():
    with pytest.raises(InvalidError, match="no point prediction"):
        check_pairs(Recipe.model_validate({"score": RAW, "allow_empty": False}), score_of(RAW))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"s": 0}, "scale is 0"),
        ({"s": -0.2}, "scale is -0.2"),
        ({"p": None}, "missing"),
        ({"y": -1}, "outside the range"),
        ({"y": 1e308, "p": -1e308}, "score is beyond"),
    ],
)
def test_bad_rows_are_named(cells, message):
    with pytest.raises(InvalidError, match=f"Row 1.*{message}"):
        scores_of(score_of(ABSOLUTE, scale="s", range=[0, None]), [ROW, ROW | cells])


@pytest.mark.parametrize(("field", "value"), [("range", [2, 1]), ("target", "p")])
def test_inconsistent_fields(field, value):
    with pytest.raises(InvalidError) as caught:
        score_of(ABSOLUTE | {field: value})
    assert caught.value.places[0]["pointer"] == f"/score/{field}"
