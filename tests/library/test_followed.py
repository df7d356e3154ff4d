"""Several levels that adapt, the lead of a forecast, and fan charts."""

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE
from tests.library.test_adapt import ADAPT, SIGNED, forecasts
from tiltproof import InputError

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

ALPHAS, LEVELS = [0.5, 0.2], [0.05, 0.25, 0.5, 0.75, 0.95]
FAN = ADAPT | {"alphas": ALPHAS, "levels": LEVELS}


def walk(days, lead, series=1, seed=0):
    """Naive forecasts of random walks, on working days."""
    y = np.random.default_rng(seed).normal(size=(series, days + lead)).cumsum(axis=1)
    times = pd.bdate_range("2020-01-01", periods=days + lead)
    columns = {"time": np.tile(times[lead:], series), "made": np.tile(times[:-lead], series)}
    values = {"y": y[:, lead:].ravel(), "p": y[:, :-lead].ravel()}
    return pd.DataFrame(columns | values | {"shop": np.repeat(np.arange(series), days)})


@pytest.mark.parametrize("score", [ABSOLUTE, SIGNED], ids=["absolute", "signed"])
def test_each_level_keeps_its_rate_in_each_group_through_a_drift(score):
    reply = tiltproof.backtest(forecasts(130), score, adapt=FAN, conditions="g", start="2024-01-25")
    assert (len(reply.alphas), len(reply.levels)) == (3 * len(ALPHAS), 3 * len(LEVELS))
    for each in reply.alphas:
        assert each.adapted.coverage == pytest.approx(1 - each.alpha, abs=0.02)
    for each in reply.levels:
        assert each.adapted.below == pytest.approx(each.level, abs=0.02)
    assert max(abs(each.frozen.below - each.level) for each in reply.levels) > 0.08
    adapted, frozen = (sum(e[side].pinball for e in reply.levels) for side in ("adapted", "frozen"))
    assert adapted < frozen


def test_live_levels_are_nested_match_the_backtest_and_survive_an_export():
    rows = forecasts(60, horizons=1)
    c = tiltproof.calibrate(rows[rows.time < "2024-02-01"], ABSOLUTE, adapt=FAN, conditions="g")
    covered, below = [], []
    for _, day in rows[rows.time >= "2024-02-01"].groupby("time"):
        sets = c.predict(day, alphas=[0.5, 0.2, 0.1])
        assert (np.diff(sets.filter(regex="^upper_")) >= 0).all()
        assert c.predict(day, alpha=0.2).upper.equals(sets["upper_0.2"])
        values = c.quantiles(day, levels=LEVELS).filter(like="quantile_")
        assert (np.diff(values) >= 0).all()
        covered += day.y.between(sets["lower_0.5"], sets["upper_0.5"]).tolist()
        below += (day.y <= values["quantile_0.75"]).tolist()
        c.report_outcomes(day)
        if day.time.iloc[0].day == 15:
            c = tiltproof.load(c.export())
    reply = tiltproof.backtest(rows, ABSOLUTE, adapt=FAN, conditions="g", start="2024-02-01")
    assert reply.alphas[0].adapted.coverage == pytest.approx(np.mean(covered))
    assert reply.levels[3 * 3].adapted.below == pytest.approx(np.mean(below))
    assert c.replay("2024-01-20").levels[0].level == 0.05


@pytest.mark.parametrize(
    "fields",
    [
        {"learn": True},
        {"score": ABSOLUTE | {"target": "log1p(y)", "prediction": "log1p(p)"}},
        {"score": {"type": "quantile", "target": "y", "lower": "p - ahead", "upper": "p + ahead"}},
    ],
    ids=["learn", "logarithm", "quantile"],
)
def test_levels_keep_their_rates_beside_other_features(fields):
    rows = forecasts(80, shops=8).eval("y = y + 5000").eval("p = p + 5000")
    reply = tiltproof.backtest(rows, **{"score": ABSOLUTE} | fields, adapt=FAN, start="2024-01-31")
    assert [each.adapted.below for each in reply.levels] == pytest.approx(LEVELS, abs=0.025)
    assert [1 - each.adapted.coverage for each in reply.alphas] == pytest.approx(ALPHAS, abs=0.025)


def test_the_quantiles_of_rare_counts_stay_safe_and_small():
    rng = np.random.default_rng(0)
    rows = {"t": np.arange(3000) // 20, "y": rng.poisson(0.3, 3000), "p": np.full(3000, 0.3)}
    score = ABSOLUTE | {"whole": True, "range": [0, None]}
    reply = tiltproof.backtest(rows, score, adapt={"time": "t", "levels": LEVELS}, start=20)
    for each in reply.levels:
        assert (each.adapted.below - each.level) * (1 if each.level >= 0.5 else -1) > -0.015
        assert each.adapted.pinball < 0.3


def test_label_sets_follow_several_levels():
    score = {"type": "lac", "target": "label", "probabilities": "chance", "labels": [0, 1]}
    adapt = ADAPT | {"alphas": [0.3]}
    reply = tiltproof.backtest(
        forecasts(100), score, adapt=adapt, by_label=True, start="2024-01-25"
    )
    assert reply.alphas[0].adapted.coverage == pytest.approx(0.7, abs=0.02)
    with pytest.raises(InputError, match="needs one number"):
        tiltproof.calibrate(forecasts(10), score, adapt=ADAPT | {"levels": [0.5]})


def test_only_what_is_followed_is_answered():
    rows = forecasts(20)
    c, new = tiltproof.calibrate(rows, ABSOLUTE, adapt=FAN), forecasts(25).tail(1)
    for ask in (lambda: c.predict(new, alpha=0.3), lambda: c.quantiles(new, levels=[0.3])):
        with pytest.raises(InputError, match=r"does not follow 0\.3\. Ask for 0\."):
            ask()
    with pytest.raises(InputError, match="own alpha alone"):
        c.report_outcomes(new, alpha=0.2)
    with pytest.raises(InputError, match="follows no quantiles"):
        tiltproof.calibrate(rows, ABSOLUTE, adapt=ADAPT).probability(new, above=1)
    limit = c.quantiles(new, levels=[0.75])["quantile_0.75"].item()
    assert c.probability(new, above=limit).probability.item() == 0.25
    assert "at most 0.05" in c.probability(new, above=1e9).note.item()


def test_a_lead_gives_what_the_times_of_issue_give():
    rows, adapt = walk(260, 14, series=3), {"time": "time", "series": "shop"}
    told, led, untold = (
        tiltproof.backtest(rows, ABSOLUTE, adapt=adapt | more, start="2020-06-01")
        for more in ({"issued": "made"}, {"lead": 14}, {})
    )
    assert led.rows == told.rows < untold.rows
    assert led.adapted.interval_score == pytest.approx(told.adapted.interval_score, rel=0.01)
    assert untold.adapted.interval_score < 0.8 * led.adapted.interval_score
    assert ["errors_overlap" in each.warning_codes for each in (told, led, untold)] == [0, 0, 1]


def test_with_a_lead_a_report_judges_the_set_that_was_served():
    rows = walk(160, 5)
    c = tiltproof.calibrate(rows[:100], ABSOLUTE, adapt={"time": "time", "lead": 5}, alpha=0.5)
    served = {}
    for day in range(100, 155):
        sets = c.predict(rows[day + 4 : day + 5])
        assert sets.note.item() is None
        served[day + 4] = sets.lower.item() <= rows.y[day + 4] <= sets.upper.item()
        reply = c.report_outcomes(rows[day : day + 1])
        assert reply.coverage == served.get(day, reply.coverage)
        if day == 120:
            c = tiltproof.load(c.export())
    assert "issued before" in c.predict(rows[150:151]).note.item()


@pytest.mark.parametrize(("lead", "warned"), [(1, False), (2, True), (14, True)])
def test_errors_that_overlap_are_warned_of(lead, warned):
    rows = walk(300, lead, series=2).assign(p=lambda rows: rows.p + 5 * rows.shop)
    c = tiltproof.calibrate(rows, ABSOLUTE, adapt={"time": "time", "series": "shop"})
    assert ("errors_overlap" in c.describe().warning_codes) == warned


def test_a_lead_cannot_go_with_times_of_issue():
    with pytest.raises(InputError, match="not both"):
        tiltproof.calibrate(forecasts(10), ABSOLUTE, adapt=ADAPT | {"lead": 2})


def test_a_fan_draws_the_latest_forecasts_of_one_series():
    rows = forecasts(25)
    c, new = tiltproof.calibrate(rows[:720], ABSOLUTE, adapt=FAN), rows[720:]
    fan = c.fan(new.sample(frac=1, random_state=0), show=4)
    own = new[(new.shop == 4) & (new.ahead == 1)]
    frame, expected = fan.to_frame(), c.quantiles(own, levels=LEVELS).filter(like="quantile_")
    assert frame.filter(like="quantile_").to_numpy() == pytest.approx(expected.to_numpy())
    assert frame.outcome.tolist() == own.y.tolist()
    assert (fan.show, len(fan.choices), fan.warning_codes) == ("4", 12, ["rows_not_drawn"])
    names = [trace.name for trace in fan.plot().data]
    assert names == ["5% to 25%", "25% to 50%", "50% to 75%", "75% to 95%", "50%", "outcome"]
    with pytest.raises(InputError, match='No row has "99"'):
        c.fan(new, show=99)
    with pytest.raises(InputError, match="needs the rows' times"):
        tiltproof.calibrate(rows, ABSOLUTE).fan(new)


def test_records_of_quantiles_move_the_state_and_each_row_counts_once():
    rows = forecasts(22, horizons=1).reset_index(names="id")
    old, new, later = rows[:240], rows[240:252], rows[252:]
    plain, recorded = (tiltproof.calibrate(old, ABSOLUTE, adapt=FAN, seed=0) for _ in range(2))
    plain.report_outcomes(new)
    recorded.predict(new[:4], record=True, id_column="id")
    recorded.predict(new[:8], alpha=0.5, record=True, id_column="id")
    recorded.quantiles(new, levels=[0.5], record=True, id_column="id")
    reply = recorded.report_outcomes(new[["id", "y"]], recorded=True, id_column="id")
    assert reply.step == 1
    for ask in (lambda c: c.predict(later), lambda c: c.quantiles(later, levels=LEVELS)):
        pd.testing.assert_frame_equal(ask(recorded), ask(plain))
