import numpy as np
from scipy.stats import kstest

from tiltproof.services.common.draws import position_tokens, text_tokens, uniforms


def test_draws_are_uniform_and_unrelated_across_seeds_purposes_and_rows():
    places, texts = position_tokens(20_000), text_tokens([str(i) for i in range(20_000)])
    streams = [uniforms(0, "a", places), uniforms(1, "a", places), uniforms(0, "b", places)]
    streams += [uniforms(0, "a", texts), np.roll(streams[0], 1)]
    assert all(kstest(stream, "uniform").pvalue > 0.001 for stream in streams)
    assert np.abs(np.corrcoef(streams) - np.eye(5)).max() < 0.03


def test_stored_seeds_keep_their_draws():
    assert uniforms(7, "calibration keys", position_tokens(2)).tolist() == [
        0.9753150715414137,
        0.2902502561194037,
    ]
