"""Shorthand for calling the service in tests."""

import numpy as np

RAW = {"type": "raw", "column": "s"}
ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "p"}


class Api:
    def __init__(self, http):
        self.http = http

    def try_calibrate(self, data, score=RAW, name="c", **fields):
        return self.http.post(
            "/calibrate", json={"name": name, "score": score, "data": data, **fields}
        )

    def calibrate(self, data, score=RAW, name="c", **fields):
        return answer(self.try_calibrate(data, score, name, **fields), 201)

    def try_predict(self, data, calibration="c", **fields):
        return self.http.post(
            "/predict-set", json={"calibration": calibration, "data": data, **fields}
        )

    def predict(self, data, calibration="c", **fields):
        return answer(self.try_predict(data, calibration, **fields))["results"]

    def one(self, row=None, **fields):
        (result,) = self.predict([row or {}], **fields)
        return result

    def try_coverage(self, *tilts, calibration="c", **fields):
        query = {"calibration": calibration, "tilt": list(tilts), **fields}
        return self.http.get("/coverage-estimate", params=query)

    def coverage(self, *tilts, **fields):
        estimates = answer(self.try_coverage(*tilts, **fields))["estimates"]
        return {each["tilt"]: each for each in estimates}


def answer(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refusal(response, status=422):
    body = answer(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    return body


def noisy_rows(count, seed=0):
    """Columns whose noise is larger in group b and at large x."""
    rng = np.random.default_rng(seed)
    group, x = rng.choice(["a", "b", "c"], count), rng.uniform(0, 2, count)
    y = rng.normal(size=count) * (1 + x) * np.where(group == "b", 3, 1)
    return {"y": y.tolist(), "p": [0.0] * count, "g": group.tolist(), "x": x.tolist()}
