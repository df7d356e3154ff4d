"""The OpenAPI examples. Each runs as it stands, once the calibration of the same name is made."""

from typing import Any

_FLIGHTS = [
    {
        "delay": 3 + (row * 7 % 11 - 5) * (4 if row % 2 else 2),
        "predicted": 3.2,
        "carrier": "UA" if row % 2 else "DL",
        "hour": 6 + row * 5 % 17,
        "distance": 200 + row * 370 % 2300,
    }
    for row in range(30)
]
_PETS = [
    {"animal": "dog" if row % 3 == 0 else "cat", "p": [chance / 100, (100 - chance) / 100]}
    for row, chance in enumerate([20, 90, 80, 35, 70, 95, 55, 60, 85, 10, 45, 75])
]
_FORECAST = {
    "score": {"type": "absolute", "target": "sales", "prediction": "forecast"},
    "adapt": {"time": "week"},
    "data": {
        "week": list(range(60)),
        "sales": [100 + (week * 7 % 11 - 5) * (1 + week // 30) for week in range(60)],
        "forecast": [100] * 60,
    },
}

CALIBRATE: dict[str, dict[str, Any]] = {
    "Intervals": {
        "name": "example",
        "alpha": 0.1,
        "score": {"type": "absolute", "target": "delay", "prediction": "predicted"},
        "conditions": ["carrier"],
        "data": {
            "columns": list(_FLIGHTS[0]),
            "data": [list(flight.values()) for flight in _FLIGHTS],
        },
    },
    "Label sets": {
        "name": "example-labels",
        "score": {
            "type": "lac",
            "target": "animal",
            "probabilities": "p",
            "labels": ["cat", "dog"],
        },
        "data": _PETS,
    },
    "Sets that adapt": {"name": "example-forecast", **_FORECAST},
}

P_VALUE: dict[str, dict[str, Any]] = {
    "Intervals": {
        "calibration": "example",
        "data": [{"delay": 95, "predicted": 3.2, "carrier": "UA"}],
    },
}

AUDIT: dict[str, dict[str, Any]] = {
    "Intervals": {
        "target": "delay",
        "served": {"lower": "lo", "upper": "hi"},
        "conditions": ["carrier"],
        "data": [flight | {"lo": -8, "hi": 14} for flight in _FLIGHTS],
    },
}
_PET = {"calibration": "example-labels", "data": [{"p": [0.95, 0.05]}]}
DECIDE: dict[str, dict[str, Any]] = {"Label sets": _PET | {"max_error": 0.3}}
_FLIGHT = {"calibration": "example", "data": [{"predicted": 3.2, "carrier": "UA"}]}
PROBABILITY: dict[str, dict[str, Any]] = {"Label sets": _PET, "Intervals": _FLIGHT | {"above": 10}}
QUANTILES: dict[str, dict[str, Any]] = {"Intervals": _FLIGHT | {"levels": [0.1, 0.5, 0.9]}}
FAN: dict[str, dict[str, Any]] = {
    "Intervals": _FLIGHT | {"data": _FLIGHTS[1:6:2], "time": "hour", "levels": [0.1, 0.5, 0.9]}
}

PREDICT: dict[str, dict[str, Any]] = {
    "Intervals": {"calibration": "example", "data": [{"predicted": 3.2, "carrier": "UA"}]},
    "Label sets": {"calibration": "example-labels", "data": [{"p": [0.9, 0.1]}, {"p": [0.5, 0.5]}]},
    "Recorded": {
        "calibration": "example",
        "record": True,
        "id_column": "id",
        "data": [{"id": 7, "predicted": 3.2, "carrier": "UA"}],
    },
}

LABELLED: dict[str, dict[str, Any]] = {"Labelled rows": {"data": _FLIGHTS[:2]}}

OUTCOMES: dict[str, dict[str, Any]] = {
    **LABELLED,
    "By id": {"recorded": True, "id_column": "id", "data": [{"id": 7, "delay": 8}]},
}

RECALIBRATE: dict[str, dict[str, Any]] = {"Other conditions": {"conditions": ["carrier", "hour"]}}

COVERAGE: dict[str, dict[str, Any]] = {
    "Tilts": {"calibration": "example", "tilts": ["hour >= 17", "carrier"]},
    "Expected traffic": {"calibration": "example", "data": {"hour": list(range(10, 22)) * 3}},
}
BACKTEST = {"errors that double half way": {"start": 20, **_FORECAST}}
