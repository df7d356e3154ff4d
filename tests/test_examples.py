"""A quick run of the experiments that need no outside data shows the paper's effects."""

import pytest

from examples import digits, dimension, exams, penalty, synthetic
from examples.common import ALPHA, Run, serving
from tests.data import data_file


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with serving() as client:
        yield Run(client, tmp_path_factory.mktemp("figures"), quick=True)


def drew(run, name):
    return (run.output / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_conditions_mend_what_split_conformal_overcovers(run):
    rates = synthetic.main(run)
    assert rates.loc[["[3, 4]", "f2"], "split"].max() < 0.06
    assert rates.loc["[3, 4]", "groups"] == pytest.approx(ALPHA, abs=0.03)
    assert rates.loc["f2", "tilts"] == pytest.approx(ALPHA, abs=0.03)
    assert rates.loc["f2", "rbf estimate"] == pytest.approx(rates.loc["f2", "rbf"], abs=0.03)
    assert drew(run, "synthetic")


def test_only_quantile_regression_undercovers_with_many_features(run):
    signal, noise = dimension.main(run)
    rates = signal["miscoverage"].xs(0.08, level="d / n")
    assert rates["quantile regression"] > 0.15
    assert rates["randomised"] == pytest.approx(ALPHA, abs=0.03)
    assert rates["deterministic"] < ALPHA
    lengths = noise.loc["deterministic", "length"]
    assert lengths.iloc[-1] > 1.1 * lengths.iloc[0]
    assert drew(run, "dimension")


def test_a_cross_validated_penalty_covers_like_a_fixed_one(run):
    rates = penalty.main(run)
    assert rates.shape == (2, 4)
    assert rates.to_numpy() == pytest.approx(ALPHA, abs=0.05)
    assert drew(run, "penalty")


def test_learned_conditions_even_out_the_batches(run):
    rates = digits.main(run)
    spread = rates.max() - rates.min()
    assert spread["split"] > 0.12
    assert spread["batch probabilities"] < 0.06
    assert spread["principal components"] < 0.09
    assert drew(run, "digits")


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
def test_a_condition_covers_every_subject_of_an_exam():
    coverage = exams.main(data_file("exam_answers.csv.gz"), trials=20)["coverage"]
    assert coverage["by subject"].min() > 0.87 > coverage["split"].min()
