import hashlib
import os
import random

import numpy as np
import orjson
import pytest

from tests.api import noisy_rows
from tiltproof.schemas.calibration import Recipe
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.common.progress import ignore
from tiltproof.services.fitting.fit import fit_plan
from tiltproof.services.fitting.planning import make_plan
from tiltproof.services.server.cache.codec import FORMAT, MAGIC, JunkError, decode_fits, encode_fits
from tiltproof.services.tables import Faults, table_from_json
from tiltproof.solvers.problem import Queries

ROUNDS = int(os.environ.get("FUZZ_SCALE", "1")) * 500
SMOOTH = {
    "LinearFit": None,
    "KernelFit": {"type": "rbf", "columns": ["x"], "lambda": 0.1},
    "LipschitzFit": {"type": "lipschitz", "columns": ["x"], "lambda": 0.1},
}
ODD = [
    *(None, True, -1, 0, 1, 1.5, 2**40, 2**63, [], {}, [[]], [-1], [0], [2**62, 2**62], [1] * 99),
    *(["a", 2**40], [[0], 2**40], "", "O", "V8", "a", "<U0", ">f8", "<i8", "f8,O", "(2,)f8", "f8("),
    *SMOOTH,
]


@pytest.fixture(scope="module", params=SMOOTH)
def draft(request):
    score = {"type": "signed", "target": "y", "prediction": "p"}
    recipe = Recipe(alpha=0.4, score=score, conditions=["g"], smooth=SMOOTH[request.param])
    plan = make_plan(recipe, table_from_json(noisy_rows(40)), "error", 0, LIMITS)
    draft = fit_plan(plan, ignore)
    assert [type(fit).__name__ for fit in draft.fits.sides] == [request.param] * 2
    return draft


def contents(fit):
    return {name: (a.dtype, a.shape, a.tobytes()) for name, a in fit.arrays().items()}


def sealed(header, arrays):
    body = len(header).to_bytes(4, "little") + header + arrays
    return MAGIC + hashlib.sha256(f"{FORMAT} key ".encode() + body).digest() + body


def opened(content):
    end = 44 + int.from_bytes(content[40:44], "little")
    return content[44:end], content[end:]


def damaged(content, rng):
    start = rng.randrange(len(content))
    flipped = bytes([content[start] ^ 1 << rng.randrange(8)])
    rest = content[start + 1 :]
    return content[:start] + rng.choice([b"", rest, flipped + rest, b"99" + rest])


def with_odd_entry(header, rng):
    node = tree = orjson.loads(header)
    while isinstance(child := node[place := rng.randrange(len(node))], list) and child:
        if rng.random() < 0.1:
            break
        node = child
    node[place] = rng.choice(ODD)
    return orjson.dumps(tree)


def test_a_decoded_fit_is_the_same_and_gives_the_same_cutoffs(draft):
    fits = decode_fits("key", encode_fits("key", draft.fits.sides))
    assert list(map(contents, fits)) == list(map(contents, draft.fits.sides))
    features = draft.model.features(Faults(table_from_json(noisy_rows(8, seed=1))))
    queries = Queries(features, np.full(8, 0.8))
    for fit, original in zip(fits, draft.fits.sides, strict=True):
        assert type(fit) is type(original)
        cutoffs = fit.cutoffs(queries).values
        assert np.isfinite(cutoffs).all()
        np.testing.assert_array_equal(cutoffs, original.cutoffs(queries).values)


def test_another_key_or_any_damage_is_junk(draft):
    content, rng = encode_fits("key", draft.fits.sides), random.Random(0)
    with pytest.raises(JunkError):
        decode_fits("other", content)
    for junk in [b"", MAGIC, content + b"\0", *(damaged(content, rng) for _ in range(ROUNDS))]:
        with pytest.raises(JunkError):
            decode_fits("key", junk)


def test_a_damaged_header_under_a_right_checksum_raises_only_junk(draft):
    content, rng, refused = encode_fits("key", draft.fits.sides), random.Random(0), 0
    header, arrays = opened(content)
    assert sealed(header, arrays) == content
    for _ in range(ROUNDS):
        try:
            fits = decode_fits(
                "key", sealed(rng.choice([damaged, with_odd_entry])(header, rng), arrays)
            )
        except JunkError:
            refused += 1
        else:
            assert all(a.dtype.isnative for fit in fits for a in fit.arrays().values())
    assert refused > 0.9 * ROUNDS


@pytest.mark.parametrize("shape", [["a", 2**50], [[0], 2**50], [-1], [True]])
def test_a_shape_must_hold_sizes(shape):
    with pytest.raises(JunkError):
        decode_fits("key", sealed(orjson.dumps([["LinearFit", [["a", "<f8", shape]]]]), bytes(8)))
