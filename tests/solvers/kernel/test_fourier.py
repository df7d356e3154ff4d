"""Random Fourier features and the median heuristic."""

import numpy as np
import pytest

from tests.solvers.kernel.primal import gram
from tests.solvers.problems import seeded
from tiltproof.solvers.kernel import Kernel
from tiltproof.solvers.kernel.fourier import fourier_features, median_gamma


def waves(rng, gamma, count):
    return rng.normal(0, np.sqrt(2 * gamma), (3, count)), rng.uniform(0, 2 * np.pi, count)


def test_products_of_features_approach_the_kernel():
    rng = seeded("products")
    points = rng.normal(size=(20, 3))
    features = fourier_features(points, *waves(rng, 0.3, 20_000))
    expected = gram(Kernel("rbf", 3, gamma=0.3), points)
    np.testing.assert_allclose(features @ features.T, expected, atol=0.03)


def test_a_row_has_the_same_bits_in_any_batch_and_layout():
    rng = seeded("bits")
    points, drawn = rng.normal(size=(100, 3)), waves(rng, 2.0, 37)
    wider = np.zeros((100, 40))
    fourier_features(np.asfortranarray(points), *drawn, out=wider[:, 3:])
    alone = np.vstack([fourier_features(point[None], *drawn) for point in points])
    np.testing.assert_array_equal(wider, np.hstack([np.zeros((100, 3)), alone]))


def test_a_point_that_overflows_has_finite_features():
    features = fourier_features(np.full((1, 3), 1e308), *waves(seeded("far"), 50.0, 64))
    assert np.isfinite(features).all()


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="shape"):
        fourier_features(np.zeros((4, 3)), *waves(seeded("shape"), 1.0, 8), out=np.empty((4, 7)))


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([0, 1, 3], 1 / 4),
        ([0] * 50 + [2], 1 / 4),
        ([0] * 200_000 + [2], 1 / 4),
        ([5, 5, 5], 1.0),
        ([5], 1.0),
        ([0, 1e-200], 1e300),
        ([0, 1e200], 1e-300),
    ],
    ids=["plain", "duplicates", "one in many", "all equal", "one row", "tiny", "huge"],
)
def test_the_median_is_over_unequal_pairs(points, expected):
    gamma = median_gamma(np.array(points, dtype=float)[:, None])
    assert gamma == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_median_of_a_large_sample_is_repeatable():
    points = seeded("median").normal(size=(50_000, 2))
    assert median_gamma(points) == median_gamma(points.copy())
    assert median_gamma(points) == pytest.approx(1 / (4 * np.log(2)), rel=0.1)
