"""Outcomes exactly on the fitted plane, as counts are when the prediction is a condition."""

import numpy as np
import polars as pl
import pytest

import tiltproof
from tests.data import data_file
from tests.solvers.problems import seeded
from tiltproof.services.answering.reasons import UNCERTIFIED
from tiltproof.solvers.kernel.fit import KernelFit
from tiltproof.solvers.linear.fit import LinearFit
from tiltproof.solvers.lipschitz.fit import LipschitzFit
from tiltproof.solvers.problem import SolverError

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

POINT = {"target": "Y", "prediction": "P"}
SIGNED = {"type": "signed", **POINT}
LABELS = {"target": "label", "probabilities": {"no": "Q", "yes": "P"}}
SETUPS = {
    "signed": (SIGNED, ["P"]),
    "absolute": ({"type": "absolute", **POINT}, ["P"]),
    "quantile": ({"type": "quantile", "target": "Y", "lower": "low", "upper": "high"}, ["P"]),
    "scale": (SIGNED | {"scale": "root"}, ["root", "1 / root"]),
    "groups": (SIGNED, ["P", "category(g)"]),
}


def table(rng, kind, rows):
    means = rng.uniform(0.001, 0.1, rows) if kind == "rare" else rng.uniform(0.05, 0.95, rows)
    outcomes = rng.random(rows) < means if kind in ("binary", "rare") else rng.poisson(means)
    if kind == "large counts":
        outcomes, means = outcomes + 1000, (means + 1000).round(4)
    columns = {"Y": outcomes * 1.0, "P": means, "Q": 1 - means, "g": rng.integers(3, size=rows)}
    columns |= {"low": 0.7 * means, "high": 1.2 * means + 0.1, "root": np.sqrt(means)}
    return pl.DataFrame(columns | {"label": np.where(outcomes, "yes", "no")})


def holds(sets, rows):
    if "lower" not in sets.columns:
        return np.array([a in b for a, b in zip(rows["label"], sets[:, 0].to_list(), strict=True)])
    outcomes, lower, upper = (each.to_numpy() for each in (rows["Y"], sets["lower"], sets["upper"]))
    above = np.where(sets["lower_closed"], lower <= outcomes, ~(lower >= outcomes))
    below = np.where(sets["upper_closed"], outcomes <= upper, ~(outcomes >= upper))
    return above & below & (sets["status"] != "empty").to_numpy()


def assert_exact(kind, score, conditions):
    """Each of four calibrations is within 3.5 standard errors, and so is their mean."""
    shares = []
    for seed in range(4):
        rows = table(seeded(kind, seed), kind, 6000)
        calibration = tiltproof.calibrate(
            rows[:3000], score, conditions=conditions, randomize=True, seed=seed
        )
        shares.append(holds(calibration.predict(rows[3000:], seed=seed), rows[3000:]).mean())
    assert shares == pytest.approx([0.9] * 4, abs=0.027)
    assert np.mean(shares) == pytest.approx(0.9, abs=0.0135)
    for estimate in calibration.coverage(["1", conditions[0]])["estimates"]:
        assert estimate["coverage"] == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("kind", ["binary", "counts", "large counts"])
@pytest.mark.parametrize("setup", SETUPS)
def test_randomised_intervals_are_exact(setup, kind):
    assert_exact(kind, *SETUPS[setup])


@pytest.mark.parametrize("kind", ["binary", "rare"])
def test_randomised_label_sets_are_exact(kind):
    assert_exact(kind, {"type": "lac", **LABELS}, ["P"])


@pytest.mark.parametrize("smooth", ["ridge", "rbf"])
def test_a_smooth_class_keeps_the_ties(smooth):
    shares = []
    for seed in range(12):
        rng = seeded("smooth", seed)
        rows = table(rng, "binary", 400).with_columns(x=rng.normal(size=400))
        options = {"smooth": {"type": smooth, "columns": ["x"], "lambda": 0.05}, "seed": seed}
        calibration = tiltproof.calibrate(
            rows[:300], SIGNED, conditions=["P"], randomize=True, **options
        )
        shares.append(holds(calibration.predict(rows[300:], seed=seed), rows[300:]).mean())
    assert np.mean(shares) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("setup", ["signed", "scale", "groups"])
@pytest.mark.parametrize("seed", range(4))
def test_a_bound_on_the_zeros_is_zero(setup, seed):
    rows, (score, conditions) = table(seeded("zeros", seed), "counts", 3000), SETUPS[setup]
    calibration = tiltproof.calibrate(rows[:1000], score, conditions=conditions)
    assert (calibration.predict(rows[1000:])["lower"] == 0).all()


def test_the_estimate_counts_the_rows_that_tie():
    rows = table(seeded("estimate"), "binary", 1000)
    calibration = tiltproof.calibrate(rows, SIGNED, conditions=["P"])
    assert calibration.coverage(["1"])["estimates"][0]["coverage"] > 0.99


def test_a_prediction_beside_its_own_inputs_in_a_real_table():
    rows = pl.read_csv(data_file("nearly_dependent.csv.gz"))
    conditions = ["a", "b", "c", "category(g)", "P"]
    calibration = tiltproof.calibrate(
        rows[:1500], SIGNED, conditions=conditions, randomize=True, seed=1
    )
    assert (calibration.predict(rows[1500:], seed=1)["status"] == "ok").all()


@pytest.mark.parametrize("randomize", [False, True])
@pytest.mark.parametrize(
    ("fit", "smooth"), [(LinearFit, None), (KernelFit, "ridge"), (LipschitzFit, "lipschitz")]
)
def test_one_hard_row_does_not_fail_its_batch(fit, smooth, randomize, monkeypatch):
    rows = table(seeded("hard"), "counts", 140)
    options = {"smooth": {"type": smooth, "columns": ["g"], "lambda": 0.1}} if smooth else {}
    calibration = tiltproof.calibrate(
        rows[:100], SIGNED, conditions=["P"], alpha=0.4, randomize=randomize, seed=1, **options
    )
    expected, cutoffs = calibration.predict(rows[100:], seed=1), fit.cutoffs

    def fail_on_one_row(self, queries):
        if (queries.features == rows["P"][107]).any():
            raise SolverError("Stalled.")
        return cutoffs(self, queries)

    monkeypatch.setattr(fit, "cutoffs", fail_on_one_row)
    sets = calibration.predict(rows[100:], seed=1)
    hard, others = sets.row(7, named=True), np.arange(40) != 7
    assert (hard["status"], hard["reason"]) == ("unbounded", UNCERTIFIED)
    assert (hard["lower"], hard["upper"]) == (-np.inf, np.inf)
    assert sets.filter(others).equals(expected.filter(others))
