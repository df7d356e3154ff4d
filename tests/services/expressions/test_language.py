import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.model.conditions import column_reference, tilts_of
from tiltproof.services.tables import Faults, table_from_json

DATA = {
    "x": [0, 1, 4],
    "gap": [None, 2, 5],
    "city": ["a", "7", None],
    "flag": [True, False, True],
    "v": [[1, 2], [3, 4], [5, 6]],
    "id": [2**53 + 1, 2**53 + 2, 2**53],
    "Unit price": [1, 2, 3],
    "class": [3, 2, 1],
    "µ": [7, 8, 9],
    "μ": [0, 0, 0],
}


def evaluate(text, data=DATA):
    faults = Faults(table_from_json(data))
    return tilts_of(text, faults, "/tilt"), faults


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x ** 2 / 2 + 1", [1, 0.5, -7]),
        ("max(sqrt(x), 1, abs(-1.5)) + min(x, 1)", [1.5, 2.5, 3]),
        ("x // 3 + x % 3", [0, 1, 2]),
        ("0 < x <= 1", [0, 1, 0]),
        ("x not in [0, 4]", [0, 1, 0]),
        ("x in []", [0, 0, 0]),
        ("flag and not x > 1", [1, 0, 0]),
        ("flag == false", [0, 1, 0]),
        ("flag * x", [0, 0, 4]),
        ("true", [1, 1, 1]),
        ("city == 7.0", [0, 1, 0]),
        ("city != 'a'", [0, 1, 1]),
        ("x in ['1.0', 4]", [0, 1, 1]),
        ("id == 9007199254740993", [1, 0, 0]),
        ("missing(gap) or gap > 3", [1, 0, 1]),
        ("gap > 3 and not missing(gap)", [0, 0, 1]),
        ("0 if missing(gap) else gap", [0, 2, 5]),
        ("v[0] + v[-1]", [3, 7, 11]),
        ("Unit price", [1, 2, 3]),
        ("class", [3, 2, 1]),
        ("col('Unit price')\n + µ", [8, 10, 12]),
        ("gaussian(x, 1, 2)", [math.exp(-1 / 8), 1, math.exp(-9 / 8)]),
        ("gaussian(v, [3, 4], [1, 2])", [math.exp(-2.5), 1, math.exp(-2.5)]),
    ],
)
def test_values(text, expected):
    tilts, faults = evaluate(text)
    assert not faults
    np.testing.assert_allclose(tilts.weights, expected)


@pytest.mark.parametrize(
    "text",
    [
        *("gap > 3", "not gap in [2]", "gap ** 0", "x < 1 and gap > 1", "bins(gap, 2)"),
        *("city * gap", "log(x)", "exp(log(x))", "1 / (1 / x)", "max(log(x), 0)", "log(x) < 0"),
    ],
)
def test_an_unknown_value_is_a_fault_of_its_row(text):
    _, faults = evaluate(text)
    assert faults.rows.tolist() == [True, False, False]
    assert faults.place(0)["column"] == ("gap" if "gap" in text else "x")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("x = 1", "=="),
        ("x > 1 & city == 'a'", "`and`"),
        ("Unit price > 1", "col("),
        ("cty", '"city"'),
        ("city == zzz", "quote it"),
        ("lg(x)", '"log"'),
        ("city > 1", "is text"),
        ("x and flag", "Compare it"),
        ("x == None", "missing(x)"),
        ("city in ['a' 'b']", "comma"),
        ("x # > 1", "#"),
        ("x > 1and flag", "space"),
        (r"city == '\d'", "backslash"),
        (r"col('\ud800')", "Unicode"),
        ("\ud800", "Unicode"),
        ("x\0", "null"),
        ("", "empty"),
        ("9**9**9", "finite"),
        pytest.param("9" * 400, "finite", id="huge"),
        pytest.param("9" * 5000, "cannot be read", id="huger"),
        pytest.param("x" + "+x" * 4000, "nested", id="sum"),
        pytest.param("-" * 9000 + "x", "nested", id="signs"),
        pytest.param("x" * 10_001, "characters", id="long"),
        ("x.real", "not part of the language"),
        ("bins(x, [2, 1])", "edges"),
        ("bins(x, 1e9)", "whole number"),
        ("category(x, mincount=2)", "min_count"),
        ("gaussian(x, 0, 0)", "above 0"),
        ("v[2]", "index"),
    ],
)
def test_errors_give_the_cure(text, cure):
    with pytest.raises(InvalidError) as caught:
        evaluate(text)
    assert cure in caught.value.detail
    assert caught.value.places[0]["pointer"] == "/tilt"


def test_nested_chains_work_out_each_operand_once():
    tilts, _ = evaluate("(0 < " * 90 + "x" + " < 2)" * 90)
    assert tilts.weights.tolist() == [0, 1, 0]


FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ["+", "*", "/", "**", "<", "==", "and", "or", "in"]),
    *(f"{name}({{}}, {{}})" for name in ["category", "bins", "min"]),
    *("[{}, {}]", "{}[{}]", "missing({}) * {}", "gaussian({}, {}, 1)", "(not {}) * log({})"),
    *("category({}, min_count={})", "({} if flag else {})"),
]
ATOMS = st.sampled_from(["x", "gap", "city", "flag", "v", "id", "0", "2", "true", "'a'", "1e308"])


def combine(inner):
    return st.builds(str.format, st.sampled_from(FORMS), inner, inner)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.recursive(ATOMS, combine, max_leaves=4))
def test_any_expression_has_finite_values_or_is_refused(text):
    try:
        tilts, _ = evaluate(text)
    except InvalidError as error:
        values = [error.places == [{"pointer": "/tilt", "detail": error.detail}]]
    else:
        values = (
            tilts.codes < len(tilts.names) if tilts.weights is None else np.isfinite(tilts.weights)
        )
    assert np.all(values)


@pytest.mark.parametrize("name", ["a b", "if", "true", "ﬁ", '"\\\n\0\x0c#', "\u2028😀", "", "1or"])
def test_any_text_can_be_a_name_and_a_level(name):
    data = {name: [name, "other"]}
    tilts, _ = evaluate(f"category({column_reference(name)})", data)
    assert evaluate(tilts.names[tilts.codes[0]], data)[0].weights.tolist() == [1, 0]
