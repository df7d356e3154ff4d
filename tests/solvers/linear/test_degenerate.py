"""Two shapes that a model's own prediction gives: nearly dependent terms, and a crowded plane."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solvers.oracle import NewRow, assert_cutoffs, with_ties_broken
from tests.solvers.problems import make_problem, mixed_queries, one_hot, seeded
from tiltproof.solvers.linear import fit_linear

EXAMPLES = settings(max_examples=30, derandomize=True, deadline=None, database=None)
SEEDS, LEVELS = st.integers(0, 2**32), st.sampled_from([0.1, 0.5, 0.8, 0.95])


def linear_model(rng, rows, storage):
    """Inputs with a linear model's prediction as their last column, and whole outcomes."""
    inputs = np.column_stack([rng.integers(0, 9, (rows, 3)), one_hot(rng, rows, [0.5, 0.3, 0.2])])
    means = 2 + inputs @ rng.uniform(0, 0.2, 6)
    stored = means.round(storage) if isinstance(storage, int) else means.astype(storage)
    return np.column_stack([inputs, stored]), rng.poisson(means)


@EXAMPLES
@given(SEEDS, LEVELS, st.sampled_from(["float64", "float32", 2, 4, 6]))
def test_a_term_that_is_nearly_a_sum_of_others(seed, level, storage):
    rng = seeded(seed)
    columns, outcomes = linear_model(rng, 83, storage)
    problem = make_problem(rng, columns[:80], (outcomes - columns[:, -1])[:80], level)
    queries = mixed_queries(rng, columns[80:], level)
    assert_cutoffs(problem, queries, fit_linear(problem).cutoffs(queries))


@EXAMPLES
@given(SEEDS, st.sampled_from(["float64", "float32", *range(1, 14)]))
def test_every_row_is_answered_however_the_prediction_is_stored(seed, storage):
    rng = seeded(seed)
    columns, outcomes = linear_model(rng, 1300, storage)
    problem = make_problem(rng, columns[:1000], (outcomes - columns[:, -1])[:1000], 0.9)
    cutoffs = fit_linear(problem).cutoffs(mixed_queries(rng, columns[1000:], 0.9))
    assert np.isfinite(cutoffs.values).all()


@EXAMPLES
@given(SEEDS, LEVELS, st.sampled_from([0.1, 1.0]))
def test_many_rows_exactly_on_the_fitted_plane(seed, level, largest):
    """Taking a column from the scores shifts the cutoffs by it, and changes no tie."""
    rng = seeded(seed)
    means = rng.uniform(0, largest, 130)
    outcomes = rng.poisson(means)
    whole = make_problem(rng, means[:100], outcomes[:100], level)
    problem = whole._replace(scores=whole.scores - means[:100])
    queries = mixed_queries(rng, means[100:], level)
    expected, found = fit_linear(whole).cutoffs(queries), fit_linear(problem).cutoffs(queries)

    finite = np.isfinite(expected.values)
    np.testing.assert_array_equal(found.values[~finite], expected.values[~finite])
    misses = np.abs((found.values + means[100:])[finite] - expected.values[finite])
    assert (misses <= (found.errors + expected.errors)[finite] + 1e-15).all()
    np.testing.assert_allclose(found.keys, expected.keys, atol=1e-8)
    for row in np.flatnonzero(np.isin(expected.values, outcomes))[:2]:
        new_row = NewRow(with_ties_broken(whole), queries.features[row], queries.thresholds[row])
        assert new_row.key_fault(expected.values[row], found.keys[row]) is None
