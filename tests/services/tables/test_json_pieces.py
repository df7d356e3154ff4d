import json
import random
import weakref

import orjson
import pytest

from tests.processes import eventually
from tiltproof.services.tables import json_pieces
from tiltproof.services.tables.json_pieces import JsonError, loads


@pytest.fixture(autouse=True, params=[3, 16])
def small_pieces(request, monkeypatch):
    monkeypatch.setattr(json_pieces, "PIECE_BYTES", request.param)


def any_value(rng, depth=3):
    def text():
        return "".join(rng.choices('\\"[]{},: é\n', k=rng.randrange(8)))

    kind, count = rng.randrange(4 if depth else 2), rng.randrange(5)
    if kind < 2:
        return text() if kind else rng.choice([None, True, -1.5, 120])
    items = [any_value(rng, depth - 1) for _ in range(count)]
    return items if kind == 2 else {text(): item for item in items}


def test_pieces_give_what_the_whole_gives_and_refuse_what_it_refuses():
    rng = random.Random(0)
    for _ in range(300):
        value = {"data": any_value(rng), "more": any_value(rng)}
        text = json.dumps(value, indent=rng.choice([None, 1]), ensure_ascii=False).encode()
        assert loads(text) == value
        place = rng.randrange(len(text))
        spoilt = text[:place] + rng.choice([b"", b",", b"]", b"}", b'"', b"["]) + text[place + 1 :]
        try:
            expected = orjson.loads(spoilt)
        except orjson.JSONDecodeError:
            with pytest.raises(JsonError):
                loads(spoilt)
        else:
            assert loads(spoilt) == expected


@pytest.mark.parametrize("text", ["[1,2,3,4,5,6,7,8,]", "[,1,2,3,4,5,6,7,8]", "[" * 2000])
def test_stray_commas_and_endless_nesting_are_refused(text):
    with pytest.raises(JsonError):
        loads(text.encode())


def test_an_error_names_its_place_in_the_whole_text():
    with pytest.raises(JsonError) as caught:
        loads('{"data": [\n1, 2, 3, 4, 5, 6,\n"é", 8, 9, 10, 11, 12, 13, ?, 15]}'.encode())
    assert (caught.value.line, caught.value.column) == (3, 28)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_what_python_and_windows_write_is_read(encoding):
    assert loads(json.dumps([1e999] * 9).encode(encoding)) == [1e999] * 9


def test_a_long_list_is_whole_while_it_is_held_and_freed_afterwards():
    data = loads(orjson.dumps({"data": list(range(500))}))["data"]
    assert data == list(range(500))
    data[0] = first = set()
    watched = weakref.ref(first)
    del data, first
    eventually(lambda: watched() is None, 10)
