"""A calibration as a file: between the library and a server, and from earlier releases."""

import json
from pathlib import Path

import httpx
import orjson
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE, CONDITIONS, RECIPES
from tiltproof import TiltproofError
from tiltproof.services.fitting.export import container

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

STORED = Path(__file__).with_name("stored")
ODD_VALUES = [None, -1, 1e300, 10**15, "x", [], {}, [[None]], True]


def post(client, content, name="imported"):
    return httpx.post(f"{client.url}/calibrations/{name}/import", content=content, trust_env=False)


def rewritten(content, change):
    """The export with another header, under a valid checksum."""
    text, packed = container.unpack(content)
    header = orjson.loads(text)
    change(header)
    return container.pack(orjson.dumps(header), [container.zlib.decompress(packed)])


@pytest.fixture(scope="module")
def content(rows):
    return tiltproof.calibrate(rows, ABSOLUTE, conditions=CONDITIONS, seed=0).export()


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_file_carries_the_same_sets_both_ways(recipe, client, rows, new_rows, tmp_path):
    made = tiltproof.calibrate(rows, conditions=CONDITIONS, **RECIPES[recipe])
    made.save(path := tmp_path / "c.tiltproof")
    reply = post(client, path.read_bytes(), recipe)
    assert (reply.status_code, reply.json()["warnings"]) == (201, made.describe()["warnings"])
    exported = httpx.get(f"{client.url}/calibrations/{recipe}/export", trust_env=False).content
    assert exported == path.read_bytes()
    expected = made.predict(new_rows, seed=1)
    for sets in (
        client.predict(recipe, new_rows, seed=1),
        tiltproof.load(path).predict(new_rows, seed=1),
    ):
        pd.testing.assert_frame_equal(sets, expected, check_exact=True)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.tiltproof")), ids=lambda path: path.stem)
def test_an_export_of_an_earlier_release_gives_its_sets(path):
    case = json.loads(path.with_suffix(".json").read_text())
    sets = tiltproof.load(path).predict(case["rows"], seed=1)
    assert len(sets) == len(case["sets"]) > 0
    for found, expected in zip(sets, case["sets"], strict=True):
        for field, value in expected.items():
            if isinstance(value, dict):
                assert found[field] == {name: pytest.approx(pair) for name, pair in value.items()}
                continue
            assert found[field] == (pytest.approx(value) if type(value) is float else value)


def test_every_format_has_a_stored_sample():
    numbers = {int(path.stem.partition("-")[0]) for path in STORED.glob("*.tiltproof")}
    assert numbers == set(range(1, container.FORMAT + 1))


@pytest.mark.parametrize(
    ("spoil", "status", "words"),
    [
        (lambda content: b"", 400, "not an exported calibration"),
        (lambda content: b"y,p\n1,2\n", 400, "not an exported calibration"),
        (lambda content: content[:12], 400, "cut short"),
        (lambda content: content[:-1], 400, "cut short"),
        (lambda content: content + b"\n", 400, "cut short or changed"),
        (lambda content: content.replace(b"north", b"south"), 400, "changed"),
        (lambda content: content[:10] + b"\xff" + content[11:], 422, "Upgrade tiltproof"),
        (lambda content: container.pack(b"{", []), 400, "not JSON"),
        (lambda content: rewritten(content, lambda h: h.update(rows=299)), 400, "do not match"),
        (lambda content: rewritten(content, lambda h: h.update(rows=10**13)), 413, "rows|values"),
        (lambda content: rewritten(content, lambda h: h.update(code="x")), 422, "newer tiltproof"),
    ],
)
def test_a_bad_file_is_refused_and_changes_nothing(spoil, status, words, content, client):
    with pytest.raises(TiltproofError, match=words):
        tiltproof.load(spoil(content))
    assert post(client, spoil(content), "spoilt").status_code == status
    assert "spoilt" not in [each["name"] for each in client.list()]


def test_an_import_needs_a_valid_name(content, client):
    assert post(client, content, "a@2").status_code == 422


def changed(content, path, value):
    """The export with that value at that place of its header, or for `...` without the place."""

    def change(header):
        for step in path[:-1]:
            header = header[step]
        if value is ...:
            del header[path[-1]]
        else:
            header[path[-1]] = value

    return rewritten(content, change)


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else ()
    for step, each in enumerate(value[:2]) if isinstance(value, list) else inner:
        yield (*path, step)
        yield from places(each, (*path, step))


@pytest.mark.parametrize("recipe", ["lac", "raps", "rbf"])
def test_whatever_it_says_was_learned_it_is_refused_or_it_works(recipe, rows, new_rows):
    content = tiltproof.calibrate(rows[:60], conditions=CONDITIONS, **RECIPES[recipe]).export()
    header = orjson.loads(container.unpack(content)[0])
    refused = 0
    for path in places({name: header[name] for name in ("learned", "columns")}):
        for value in [*ODD_VALUES, ...]:
            try:
                loaded = tiltproof.load(changed(content, path, value))
            except TiltproofError:
                refused += 1
            else:
                assert len(loaded.predict(new_rows, invalid_rows="skip")) == len(new_rows)
    assert refused > 200
