import numpy as np
import orjson
import pytest

from tiltproof.services.common.errors import InvalidError, TooLargeError
from tiltproof.services.model.conditions import Design, Limits, check_conditions, tilts_of
from tiltproof.services.tables import Faults, table_from_json

DATA = {
    "city": ["JFK", "JFK", "JFK", "EWR", "7", None],
    "x": [0, 1, 2, 3, 4, 5],
    "gap": [None, 1, 1, 2, 2.5, 2.5],
    "flag": [True, False, True, True, True, True],
    "v": [[row, 1] for row in range(6)],
}
TABLE = table_from_json(DATA)
CONDITIONS = [
    *("city", "x", "flag", "v", "x >= 4", "v * x", "city * x", "bins(x, 3)", "category(gap)"),
    *("bins(x + 1, [-5, 2.5])", "category(city, flag)", "category(bins(gap, 2), x > 2)"),
    *("category(city, min_count=2)", "category(gap, flag, min_count=2)", "category(gap // 2)"),
    *("category(x, min_count=9)", "category(x)"),
]


def features(design, data):
    faults = Faults(table_from_json(data))
    return design.features(faults), faults


def test_features():
    matrix, _ = features(Design.learn(["city", "x", "bins(x, [1, 4])"], TABLE), DATA)
    assert matrix.flags.c_contiguous
    assert matrix[[0, 1, 4, 5]].tolist() == [
        [1, 0, 0, 1, 0, 0, 1, 0, 0],
        [1, 0, 0, 1, 0, 1, 0, 1, 0],
        [1, 1, 0, 0, 0, 4, 0, 0, 1],
        [1, 0, 0, 0, 1, 5, 0, 0, 1],
    ]


def test_a_stored_design_gives_the_same_features_in_any_batch():
    design = Design.learn(CONDITIONS, TABLE)
    stored = Design.from_state(orjson.loads(orjson.dumps(design.state())))
    whole, faults = features(design, DATA)
    assert not faults
    assert stored.state() == design.state()
    for row in range(TABLE.rows):
        single, _ = features(stored, [{name: cells[row] for name, cells in DATA.items()}])
        np.testing.assert_array_equal(single[0], whole[row])
    many, _ = features(stored, {name: cells * 5 for name, cells in DATA.items()})
    np.testing.assert_array_equal(many, np.tile(whole, (5, 1)))
    assert features(stored, [])[0].shape == (0, design.width)


@pytest.mark.parametrize("text", CONDITIONS)
def test_each_name_is_an_expression_for_its_feature(text):
    design, faults = Design.learn([text], TABLE), Faults(TABLE)
    matrix = design.features(faults)
    for place, name in enumerate(design.tilts(faults)[0].names, 1):
        np.testing.assert_array_equal(tilts_of(name, faults, "").weights, matrix[:, place])
    assert not faults


@pytest.mark.parametrize(
    "text", ["city", "city * x", "bins(x, [3, 10])", "category(city, min_count=1)"]
)
@pytest.mark.parametrize("rows", [1, 2])
def test_an_unseen_level_is_outside_the_span_and_explained(text, rows):
    design, data = Design.learn([text], TABLE), [{"city": "jfk ", "x": 11}] * rows
    known, new = features(design, DATA)[0], features(design, data)[0]
    assert np.linalg.matrix_rank(np.vstack([known, new])) == np.linalg.matrix_rank(known) + 1
    [reason] = design.explain(table_from_json(data), [0], design.describe(TABLE), 1)
    assert ("x >= 10" if "bins" in text else '"JFK" only in case or spaces') in reason


def test_columns_are_read_as_the_calibration_read_them():
    design = Design.learn(["city", "x", "flag"], TABLE)
    matrix, faults = features(design, [{"city": 7.0, "x": "2.5", "flag": 1}])
    assert not faults
    assert matrix.tolist() == [[1, 1, 0, 0, 0, 2.5, 1]]


@pytest.mark.parametrize(("column", "cell"), [("x", None), ("x", "n/a"), ("flag", 2), ("v", [1])])
def test_a_bad_cell_is_marked(column, cell):
    row = {"x": 1, "flag": True, "v": [1, 2], column: cell}
    matrix, faults = features(Design.learn(["x", "flag", "v"], TABLE), [row])
    assert np.isfinite(matrix).all()
    assert faults.place(0)["column"] == column


def test_the_target_is_refused():
    with pytest.raises(InvalidError, match="target") as caught:
        check_conditions(["city", "missing(x)"], Faults(TABLE), ["x"])
    assert caught.value.places[0]["pointer"] == "/conditions/1"


@pytest.mark.parametrize("limit", ["conditions", "levels", "features", "cells"])
def test_limits(limit):
    with pytest.raises((InvalidError, TooLargeError), match=r"limit is 1|more than 1"):
        features(Design.learn(["city", "x"], TABLE, Limits(**{limit: 1})), DATA)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("city", 'row, and a finite set needs 2. Also, the level `city == "EWR"` has 1'),
        ("flag", "complement of the group `flag` has 1"),
        ("x > 9", "is empty"),
        ("x < 9", "is constant"),
        ("bins(x, 2)", "approximate"),
        ("category(city, min_count=2)", "approximate"),
        ("city in ['JFK', 'EWRR']", 'Did you mean "EWR"'),
    ],
)
def test_warnings(text, warning):
    assert any(warning in each for each in Design.learn([text], TABLE).warnings(TABLE, 2))


def test_small_groups_are_explained():
    design = Design.learn(["city", "flag"], TABLE)
    large, outside, rare = design.explain(TABLE, [0, 1, 3], design.describe(TABLE), 2)
    assert large is None
    assert "complement" in outside
    assert '"EWR"' in rare


def test_remembered_cells_give_what_a_batch_gives():
    design = Design.learn(["category(x)", "x > 0", "log(x + 1)"], TABLE)
    for cell in [1, True, 1.0, "1", "1.0", 0, False, None, -1, "n/a", [1], 2.5] * 2:
        single, single_faults = features(design, [{"x": cell}])
        batch, batch_faults = features(design, [{"x": cell}] * 2)
        np.testing.assert_array_equal(single[0], batch[0])
        assert bool(single_faults) == bool(batch_faults)


def test_a_boolean_category_takes_ones_and_zeros():
    design = Design.learn(["category(flag, min_count=2)", "category(flag, city)"], TABLE)
    spelt, _ = features(design, {"flag": [True, False, True], "city": ["JFK"] * 3})
    mixed, _ = features(design, {"flag": [1, 0, True], "city": ["JFK"] * 3})
    single, _ = features(design, {"flag": [1], "city": ["JFK"]})
    assert mixed.tolist() == spelt.tolist()
    assert single.tolist() == spelt[:1].tolist()


@pytest.mark.parametrize("condition", ["x", "v", "g * x"])
def test_a_term_too_large_to_fit_is_a_fault_of_its_row(condition):
    data = {"x": [1e308, 1, -1e308], "v": [[0, 1e308], [1, 1], [-1e308, 0]], "g": ["a"] * 3}
    faults = Faults(table_from_json(data))
    check_conditions([condition], faults, [])
    assert faults.rows.tolist() == [True, False, True]
    assert "change the units" in faults.place(0)["detail"]


@pytest.mark.parametrize(
    ("condition", "cells", "warned"),
    [
        ("z", ["1.5", "2.5", "3"], True),
        ("z", ["n/a", "n/a", 1.5], True),
        ("z", [[1], [1, 2], [1, 2, 3]], True),
        ("z", ["[1, 2]", "[3, 4]"], True),
        ("z", ["a", "b", "3"], False),
        ("z", ["true", "false"], False),
        ("category(z)", ["1.5", "2.5", "3"], False),
    ],
)
def test_numbers_that_become_levels_are_warned_of(condition, cells, warned):
    table = table_from_json({"z": cells})
    warnings = Design.learn([condition], table).warnings(table, 1)
    assert any("read as text" in warning for warning in warnings) == warned
