from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tiltproof.schemas.calibration import Recipe
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.fitting.planning import make_plan
from tiltproof.services.model.conditions import Design
from tiltproof.services.tables import Faults
from tiltproof.services.tables.frames import table_from_frame
from tiltproof.services.tables.from_json import table_from_json

MOMENTS = [datetime(1968, 1, 1) + timedelta(hours=9_973 * step) for step in range(60)]
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}


def loose(**columns):
    table = table_from_frame(pl.DataFrame(columns))
    table.loose = True
    return table


def plan(table, *conditions):
    recipe = Recipe.model_validate({"score": SCORE, "conditions": list(conditions)})
    return make_plan(recipe, table, "error", 1, LIMITS)


def test_dates_agree_with_the_calendar_from_a_file_and_from_json():
    texts = ["year(t)", "month(t)", "day(t)", "weekday(t)", "hour(t)", 't >= "2000-03-01"', "hour"]
    expected = [
        [1, t.year, t.month, t.day, t.weekday(), t.hour, t >= datetime(2000, 3, 1), 7]
        for t in MOMENTS
    ]
    file = table_from_frame(pl.DataFrame({"t": MOMENTS, "hour": 7}))
    records = [{"t": t.isoformat(), "hour": 7} for t in MOMENTS]
    design = Design.from_state(Design.learn(texts, file).state())
    for table in (file, table_from_json(records), table_from_json(records[:1])):
        np.testing.assert_array_equal(design.features(Faults(table)), expected[: table.rows])
    table = table_from_json([{"t": "2024-02-30", "hour": 7}])
    table.lines = np.array([7])
    design.features(faults := Faults(table))
    assert faults.place(0)["detail"].startswith('Line 7, column "t": "2024-02-30" is not a date')


def test_a_loose_header_is_kept_under_the_requests_spelling():
    table = loose(**{" Y": [1.0, 2], "P": [0, 1], "Unit Price": [3, 4], "a": 1, "A": 2, "G G": "u"})
    assert plan(table, "unit_price > 3", "g g").table.names == [
        *("y", "p", "unit_price", "a", "A", "g g")
    ]


@pytest.mark.parametrize("condition", ["Y > 0", "a"])
def test_a_name_that_could_mean_two_things_is_refused(condition):
    with pytest.raises(InvalidError, match=r"both match.*exact_headers"):
        plan(loose(Y=[1.0], p=[0], a=[1], A=[2]), condition)


def test_a_level_that_differs_in_case_is_explained():
    known = loose(g=["New York"])
    design = Design.learn(["g"], known)
    (reason,) = design.explain(loose(G=["new york "]), [0], design.describe(known), 1)
    assert "only in case or spaces" in reason
