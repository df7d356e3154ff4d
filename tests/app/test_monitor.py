import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api import ABSOLUTE, answer, noisy_rows, refusal


def report(api, data, name="c", headers=None, **fields):
    return api.http.post(
        f"/calibrations/{name}/outcomes", json={"data": data, **fields}, headers=headers
    )


def groups(api, name="c", **query):
    reply = answer(api.http.get(f"/calibrations/{name}/monitor", params=query))
    return {group["tilt"]: group for group in reply["groups"]}


def test_realised_figures_equal_those_of_the_predicted_sets(api):
    api.calibrate(noisy_rows(900), ABSOLUTE, conditions=["g", "x > 1", "x - 1"])
    assert groups(api)["all rows"]["rows"] == 0
    new = noisy_rows(600, seed=1)
    new["g"][0] = "unseen"
    widths = np.array([2 * (each["cutoff"] or np.inf) for each in api.predict(new)])
    covered, members = 2 * np.abs(new["y"]) <= widths, np.array(new["g"]) == "b"
    for day in ("2024-03-01", "2024-03-09"):
        reply = answer(report(api, new, observed_at=f"{day}T10:30:00Z"))
        assert reply["coverage"] == pytest.approx(covered.mean())
    found = groups(api)
    assert len(found) == 7
    assert found["all rows"]["unbounded"] == pytest.approx(1 / 600)
    group = found['g == "b"']
    assert group["rows"] == 2 * members.sum()
    assert group["coverage"] == pytest.approx(covered[members].mean())
    assert group["mean_size"] == pytest.approx(widths[members].mean())
    assert [point["start"][:13] for point in group["series"]] == ["2024-03-01T00", "2024-03-09T00"]
    assert groups(api, period="week")["x > 1"]["series"][0]["start"].startswith("2024-02-26")
    assert not any(each["alarm"] for each in found.values())


def test_drift_in_one_group_raises_its_alarm_and_its_metric(api):
    api.calibrate(noisy_rows(3000), ABSOLUTE, conditions=["g"])
    new = noisy_rows(1500, seed=1)
    new["y"] = [y * (1.7 if g == "a" else 1) for y, g in zip(new["y"], new["g"], strict=True)]
    answer(report(api, new))
    alarms = {name: group["alarm"] for name, group in groups(api).items() if name != "all rows"}
    assert alarms == {'g == "a"': True, 'g == "b"': False, 'g == "c"': False}
    families = text_string_to_metric_families(api.http.get("/metrics").text)
    (family,) = (each for each in families if each.name == "tiltproof_coverage_alarm")
    assert alarms.items() <= {each.labels["tilt"]: each.value for each in family.samples}.items()
    assert "alarm" in api.http.get("/calibrations/c/monitor?format=csv").text.splitlines()[0]
    api.calibrate(new, ABSOLUTE, conditions=["g"])
    assert groups(api)["all rows"]["rows"] == 0
    assert groups(api, "c@1")["all rows"]["rows"] == 1500


def test_outcomes_without_drift_seldom_raise_an_alarm(api):
    fired = 0
    for seed in range(40):
        conditions = ["g", "x", "x > 1.5"]
        api.calibrate(
            noisy_rows(150, seed), ABSOLUTE, conditions=conditions, randomize=True, seed=0
        )
        answer(report(api, noisy_rows(5000, 1000 + seed), seed=seed))
        fired += any(group["alarm"] for group in groups(api).values())
    assert fired / 40 <= 0.05


def test_labels_are_watched_whichever_of_them_a_batch_has(api):
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["a", "b"]}
    api.calibrate({"y": ["a", "b"] * 20, "p": [[0.6, 0.4]] * 40}, score, by_label=True)
    answer(report(api, [{"y": "b", "p": [0.9, 0.1]}]))
    found = groups(api)
    assert (found['y == "a"']["rows"], found['y == "b"']["coverage"]) == (0, 0)


def test_a_retry_counts_once_and_bad_rows_count_never(api):
    api.calibrate(noisy_rows(50), ABSOLUTE)
    rows = [{"y": 0, "p": 0}, {"y": None, "p": 0}]
    assert refusal(report(api, rows))["errors"][0]["row"] == 1
    assert "future" in refusal(report(api, rows, observed_at="2999-01-01T00:00:00Z"))["detail"]
    assert "no rows" in refusal(report(api, []))["detail"]
    for _ in range(2):
        reply = answer(report(api, rows, headers={"Idempotency-Key": "k"}, invalid_rows="skip"))
        assert (reply["rows"], reply["skipped_rows"]) == (1, 1)
    assert groups(api)["all rows"]["rows"] == 1


def test_an_unknown_label_counts_as_a_miss_and_is_named(api):
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["cat", "dog"]}
    api.calibrate({"y": ["cat"] * 20, "p": [[0.75, 0.25]] * 20}, score)
    reply = answer(report(api, {"y": ["cat", "Cat"], "p": [[0.75, 0.25]] * 2}))
    assert reply["coverage"] == 0.5
    assert '"Cat"' in reply["warnings"][0]


def send_day(api, coverage, day=None):
    hits = round(400 * coverage)
    data = {"y": [0] * hits + [9] * (400 - hits), "lo": [-1] * 400, "hi": [1] * 400}
    when = {} if day is None else {"observed_at": f"{np.datetime64('2024-01-01') + day}T00:00:00Z"}
    answer(report(api, data, served={"lower": "lo", "upper": "hi"}, **when))
    return answer(api.http.get("/calibrations/c/monitor"))


@pytest.mark.parametrize("timed", [True, False])
def test_storms_pass_once_clustering_is_measured(api, timed):
    api.calibrate(noisy_rows(5000), ABSOLUTE)
    for day, coverage in enumerate([0.5, 0.95, 0.97, 0.93, 0.96, 0.92, 0.96, 0.95] * 3 + [0.5]):
        reply = send_day(api, coverage, day if timed else None)
        assert reply["clustering"]["measured"] == (day >= 19)
        if day == 0:
            assert reply["alarm"]
            assert "independent" in reply["warnings"][0]
        assert day < 19 or not reply["alarm"]


def test_a_lasting_fall_is_no_clustering_and_the_alarm_describes_it(api):
    api.calibrate(noisy_rows(5000), ABSOLUTE)
    for day, coverage in enumerate([0.89, 0.91] * 11 + [0.8] * 4):
        reply = send_day(api, coverage, day)
    (alarm,) = reply["alarms"]
    assert (alarm["tilt"], alarm["since"][:10], alarm["rows"]) == ("all rows", "2024-01-23", 1600)
    assert alarm["shortfall"] == pytest.approx(0.1)
    assert "80.0% since 2024-01-23" in alarm["message"]
    assert reply["groups"][0]["design_effect"] < 1.5
    assert "2024-01-23" in api.http.get("/calibrations/c/monitor?format=csv").text


def test_each_version_with_recent_outcomes_keeps_its_alarm(api, monkeypatch):
    def alarms():
        families = text_string_to_metric_families(api.http.get("/metrics").text)
        (family,) = (each for each in families if each.name == "tiltproof_coverage_alarm")
        return {each.labels["version"]: each.value for each in family.samples}

    for _ in range(3):
        api.calibrate(noisy_rows(1000), ABSOLUTE)
    calm = noisy_rows(300, seed=1)
    drifted = calm | {"y": [5 * y for y in calm["y"]]}
    for version, rows in ((3, drifted), (2, drifted), (1, calm)):
        answer(api.http.post(f"/calibrations/c@{version}/outcomes", json={"data": rows}))
    assert alarms() == {"1": 0, "2": 1, "3": 1}
    monkeypatch.setattr("tiltproof.services.server.storage.outcomes.RECENT_SECONDS", 0)
    assert alarms() == {"1": 0, "3": 1}
