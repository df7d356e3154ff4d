"""`guaranteed` must hold for values that the calibration never saw."""

import numpy as np
import pytest

import tiltproof

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "p"}
RNG, COUNT = np.random.default_rng(0), 400
ROWS = {
    "y": RNG.normal(size=COUNT).tolist(),
    "p": [0.0] * COUNT,
    "x": RNG.uniform(1, 3, COUNT).tolist(),
    "hour": RNG.integers(10, 20, COUNT).tolist(),
    "n": [1, 2] * 198 + [3, 4, 5, 6],
    "g": [*RNG.choice(["a", "b", "c"], COUNT - 2).tolist(), "d", "e"],
    "flag": (RNG.random(COUNT) < 0.5).tolist(),
    "v": RNG.random((COUNT, 2)).tolist(),
    "gap": [None if row % 5 == 0 else row % 7 for row in range(COUNT)],
    "t": [f"2024-{1 + row % 6:02}-03" for row in range(COUNT)],
}
CASES = [
    (
        "x",
        "2 * x + 1; (x + 1) / 3; 9 - x; col('x') * exp(1)",
        "1 + 1000 * (x > 5); max(x, 0.5); abs(x)",
    ),
    ("x; x ** 2", "(x + 1) * (1 + x)", "x ** 3"),
    (
        "hour >= 17",
        "not (hour >= 17); hour < 17; 17 <= hour; 3 if hour < 17 else 1",
        "hour > 16; 17 <= hour < 99",
    ),
    (
        "bins(hour, [12, 17])",
        "hour >= 17; hour < 12 or hour >= 17; 12 <= hour < 17; bins(hour, [12])",
        "hour > 17; hour",
    ),
    ("category(hour)", "hour >= 17; exp(hour / 9); hour in [11, 12]; bins(hour, 3)", "hour * x"),
    ("g; flag", 'g in ["a", "zz"]; g != "a"; not flag; flag == true', 'g == "a" and flag'),
    ("category(g, flag)", 'g == "a" and flag; g; flag', "x * flag"),
    (
        "category(g, min_count=9)",
        'g in ["a", "b"]; g not in ["a", "b", "c"]',
        'g in ["d", "e"]; g in ["a", "zz"]',
    ),
    ("category(n, min_count=9)", "n == 1; n not in [1, 2]", "n >= 3; n < 2"),
    ("category(g, flag, min_count=9)", 'g == "a" and not flag', "flag"),
    ("category(g, bins(x, [2]))", 'x < 2; g == "a" and x >= 2; g', "x > 2"),
    ("category(g) * x", 'x * (g != "a"); x; x if g == "b" else 0', 'g == "a"'),
    ("category(hour >= 17, flag)", "hour < 17 and flag; hour >= 17", "hour"),
    ("category(month(t))", "month(t) > 3", 't >= "2024-04-01"'),
    ('t >= "2024-04-01"', 't < "2024-04-01T00:00:00"', 't >= "2024-03-20"'),
    ("v", "v[0] + 2 * v[-1]; v", "v[0] * v[1]"),
    (
        "category(bins(gap, [3]))",
        "missing(gap); not missing(gap) and gap < 3",
        "missing(gap) or gap < 2",
    ),
    ('g == "a"; g == "b"', 'g in ["a", "b", "a"]', 'g == "c"'),
    ("x + hour; category(hour)", "x", "x * hour"),
]


def guaranteed(calibration, *tilts, **options):
    return [each["guaranteed"] for each in calibration.coverage(*tilts, **options)["estimates"]]


@pytest.mark.parametrize(("conditions", "proved", "unproved"), CASES, ids=[c[0] for c in CASES])
def test_a_tilt_is_guaranteed_only_if_it_follows_for_every_value(conditions, proved, unproved):
    calibration = tiltproof.calibrate(ROWS, ABSOLUTE, conditions=conditions.split("; "))
    for tilt in proved.split("; "):
        assert all(guaranteed(calibration, tilt)), tilt
    for tilt in unproved.split("; "):
        assert not any(guaranteed(calibration, tilt)), tilt
    for each in calibration.coverage()["estimates"][1:]:
        assert guaranteed(calibration, each["tilt"]) == [True], each["tilt"]


def test_weights_and_heat_map_cells_follow_the_same_rule():
    for condition, expected in [
        ("category(hour, n)", True),
        ("category(hour, n, min_count=2)", False),
    ]:
        calibration = tiltproof.calibrate(ROWS, ABSOLUTE, conditions=[condition, "x"])
        cells = calibration.heatmap("hour", "n", size=3)["cells"]
        assert {cell["guaranteed"] for cell in cells} == {expected}
        assert guaranteed(calibration, weights=ROWS["x"]) == [False]


def test_by_label_guarantees_functions_of_the_label_alone():
    rows = ROWS | {"y": ["a", "b"] * 200, "p": [[0.6, 0.4]] * COUNT}
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["a", "b"]}
    calibration = tiltproof.calibrate(rows, score, conditions=["flag"], by_label=True)
    assert guaranteed(calibration, '(y != "a") + flag') == [True]
    assert guaranteed(calibration, 'y != "a" and flag') == [False]
