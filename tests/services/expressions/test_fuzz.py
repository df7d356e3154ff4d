"""Any text either works as a condition and a tilt, or is refused in the product's own words."""

import os
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import orjson
import pytest

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import DEEPEST, LIMITS, UNLIMITED
from tiltproof.services.model.conditions import Design, tilts_of
from tiltproof.services.model.expressions.functions import FUNCTIONS
from tiltproof.services.tables import Faults, table_from_json

ROUNDS = int(os.environ.get("FUZZ_SCALE", "1")) * 2_000
TABLE = table_from_json(
    {
        "x": [0, 1, 4, -2.5],
        "huge": [1e308, -1e308, 5e-324, 0],
        "gap": [None, 2, 5, None],
        "void": [None] * 4,
        "city": ["a", "7", None, "é"],
        "flag": [True, False, True, True],
        "v": [[1, 2], [3, 4], [5, 6], [0, 0]],
        "id": [2**53 + 1, 2**53 + 2, 2**53, 1],
    }
)
ATOMS = [
    *TABLE.names * 3,
    *("0", "1", "2", "-1", "0.5", "1e308", "1e999", "1e-320", "9" * 400, "0x" + "f" * 4000, "1j"),
    *("true", "None", "...", "'a'", "''", "'x'", "'1e999'", "'nan'", r"'\ud800'", r"'\x00'"),
    *("[]", "[0, 1]", "['a', 1]", "bins(x, 2)", "category(city)", "x > 0"),
]
OPERATORS = [
    "+",
    "-",
    "*",
    "*",
    "*",
    "/",
    "//",
    "%",
    "**",
    "<",
    "<=",
    "==",
    "!=",
    ">",
    "and",
    "or",
    "in",
    "@",
    "is",
]
FORMS = ["-{}", "not {}", "{}[{}]", "[{}, {}]", "{} if {} else {}", "{} < {} < {}", "{} in [{}]"]
SPLINTERS = [*"()[]{},.:=*'\"\\#\n\t\0 _0eé\u2028\ud800", "lambda ", " for x in ", "f'{", "await "]


def expression(rng, depth):
    if not depth or rng.random() < 0.25:
        return rng.choice(ATOMS)
    arguments = ["{}"] * rng.choice([0, 1, 1, 1, 2, 2, 3]) + ["min_count={}"] * (rng.random() < 0.1)
    call = f"{rng.choice(sorted(FUNCTIONS))}({', '.join(arguments)})"
    form = rng.choice([call, f"({{}} {rng.choice(OPERATORS)} {{}})", f"({rng.choice(FORMS)})"])
    return form.format(*(expression(rng, depth - 1) for _ in range(form.count("{}"))))


def mangled(rng):
    text = expression(rng, 2)
    for _ in range(rng.randint(1, 3)):
        place = rng.randint(0, len(text))
        text = text[:place] + rng.choice(SPLINTERS) + text[place + rng.randint(0, 2) :]
    return text


def works(text, limits=LIMITS):
    with suppress(InvalidError):
        tilts_of(text, Faults(TABLE), "/tilt", limits)
    try:
        design = Design.learn([text], TABLE, limits)
    except InvalidError as error:
        orjson.dumps([error.detail, error.places])  # raises if a reply could not hold it
        return False
    stored = Design.from_state(orjson.loads(orjson.dumps(design.state())), UNLIMITED)
    np.testing.assert_array_equal(stored.features(Faults(TABLE)), design.features(Faults(TABLE)))
    return True


@pytest.mark.parametrize("draw", [lambda rng: expression(rng, rng.randint(1, 3)), mangled])
def test_drawn_text_is_refused_or_works_the_same_once_stored(draw):
    rng, outcomes = random.Random(0), set()
    for _ in range(ROUNDS):
        text = draw(rng)
        try:
            outcomes.add(works(text))
        except Exception as error:
            error.add_note(f"The expression was {text[:300]!r}.")
            raise
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "form", ["-{}", "abs({})", "{} * x", "max(x, {})", "x if flag else {}", "({} > 0)"]
)
def test_the_deepest_nesting_that_can_be_set_fits_the_stack(form):
    limits, texts = replace(LIMITS, depth=DEEPEST), ["x"]
    for _ in range(1_000):
        texts.append(form.format(texts[-1]))
    assert works(texts[DEEPEST - 1], limits)
    assert not works(texts[DEEPEST + 1], limits)
    assert not works(texts[-1], limits)
