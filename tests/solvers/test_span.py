import numpy as np

from tiltproof.solvers.span import in_span, span_probes


def test_the_span_is_found_through_offsets_scales_and_dependent_columns():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 5000))
    rare = np.arange(5000) < 2
    features = np.column_stack([np.ones(5000), 1.7e9 + 100 * x, 1e-9 * z, rare, ~rare, 0 * x])
    inside = [np.ones(5000), features[:, 1], z + 5, rare, 3 * rare + z]
    outside = [x**2, np.arange(5000) < 1, z + 1e-5 * x**2]
    tilts = np.array(inside + outside, float)
    found = in_span(span_probes(features) @ tilts.T, np.linalg.norm(tilts, axis=1))
    assert found.tolist() == [True] * len(inside) + [False] * len(outside)
