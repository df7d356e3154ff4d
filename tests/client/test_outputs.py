"""Outputs as they come, through the client and a server."""

import numpy as np
import pandas as pd
import pytest

import tiltproof

RNG = np.random.default_rng(0)
MEAN, P = RNG.normal(size=300), RNG.random(300)
ROWS = pd.DataFrame(
    {
        "price": np.exp(MEAN + RNG.normal(size=300)),
        "pair": [[mean, 1.0] for mean in MEAN.tolist()],
        "mood": np.where(RNG.random(300) < P, "good", "bad"),
        "out": [
            {"label": "good" if p > 0.5 else "bad", "score": max(p, 1 - p)} for p in P.tolist()
        ],
    }
)
LOG = {"type": "absolute", "target": "log(price)", "prediction": "pair[0]"}
TOP = {"type": "lac", "target": "mood", "probabilities": "out"}
RAW = {"type": "raw", "column": "abs(price - exp(pair[0]))"}


@pytest.mark.parametrize(("score", "inputs"), [(LOG, ["pair"]), (TOP, ["out"]), (RAW, [])])
def test_a_server_reads_outputs_as_the_library_does(client, score, inputs):
    made = client.calibrate(ROWS, score, name=f"outputs {score['type']}")
    local = tiltproof.calibrate(ROWS, score)
    pd.testing.assert_frame_equal(client.predict(made, ROWS[inputs]), local.predict(ROWS[inputs]))
