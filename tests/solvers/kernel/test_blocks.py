"""Block pivots against the path, where hundreds of rows lie on the fit."""

import numpy as np
import polars as pl

from tests.data import data_file
from tests.solvers.problems import make_problem, seeded
from tiltproof.solvers.kernel import Kernel, answers, fit_kernel
from tiltproof.solvers.kernel.model import SOLVED

INPUTS = ["year", "age", "income", "education", "female", "out_of_work"]


def test_block_pivots_answer_real_counts_as_the_path_does(monkeypatch):
    """Visits to a doctor in the German health registry (R's COUNT), of which 39% are zero.

    The inputs take few values, so the kernel of the rows on the fit is nearly singular.
    """
    table, rng = pl.read_csv(data_file("doctor_visits.csv.gz"))[:3_016], seeded("visits")
    inputs, predicted = table.select(INPUTS).to_numpy(), table["predicted"].to_numpy()
    columns = np.column_stack([predicted, (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)])
    scores = predicted - table["visits"].to_numpy()
    rows = make_problem(rng, columns, scores, 0.95)
    fit = fit_kernel(rows.take(np.arange(3_000)), Kernel("rbf", 6, 0.094), 3.0)
    assert len(fit._launch.tableau.matrix)

    points, thresholds = fit._placed(rows.features[3_000:])[0], np.tile([0.95, 0.4], 8)
    expected = answers._by_path(fit._launch, points, thresholds, 1.0)
    for walks in answers.WALKS:
        monkeypatch.setattr(answers, "WALKS", [walks])
        found = answers._by_blocks(fit._launch, points, thresholds)
        solved = found["status"] == SOLVED
        assert solved.mean() > 0.8
        gaps = np.abs(found["value"] - expected["value"])
        assert (gaps <= found["error"] + expected["error"])[solved].all()
        np.testing.assert_allclose(found["key"][solved], expected["key"][solved], atol=0.01)
