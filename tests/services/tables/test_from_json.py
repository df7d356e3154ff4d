import numpy as np
import pytest

from tiltproof.services.tables import Faults, table_from_json


def column(*values):
    return table_from_json({"x": list(values)}).column("x")


def levels(*values):
    codes, names = column(*values).levels()
    return [names[code] for code in codes]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([1, 2.5, None], "number"),
        ([1, 2, "n/a"], "number"),
        (["1", "2"], "text"),
        (["a", "b", float("nan"), 3], "text"),
        ([True, None], "boolean"),
        ([[1, 2], None, [3, 4]], "vector"),
        ([["a"], ["b"]], "text"),
    ],
)
def test_kinds(values, kind):
    assert column(*values).kind == kind


def test_a_level_has_one_spelling():
    assert levels(1, 1.0, "1", "1.0") == ["1"] * 4
    assert levels(True, "True") == ["true"] * 2
    assert levels("007", "NA", "1.10", "", None) == ["007", "NA", "1.10", "", None]
    assert levels(2**60, 2**60 + 1) == [str(2**60), str(2**60 + 1)]


def test_only_plain_numbers_are_read_from_text():
    numbers = column("1.5", " 2e3 ", "1_000", "1,5", "nan", "٣").numbers()
    np.testing.assert_array_equal(numbers, [1.5, 2000] + [np.nan] * 4)


def test_a_ragged_vector_is_a_fault_of_its_row():
    faults = Faults(table_from_json({"v": [[1, 2], [3], [4, 5], None, [6, 7], [8, None]]}))
    assert np.isfinite(faults.vectors("v", 2)).all()
    assert np.flatnonzero(faults.rows).tolist() == [1, 3, 5]
