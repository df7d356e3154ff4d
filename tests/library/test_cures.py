import pytest

import tiltproof

SCORE = {"type": "raw", "column": "s"}


def test_an_error_names_the_keyword_where_the_server_names_the_field(client):
    rows = {"s": [1.0, None]}
    with pytest.raises(tiltproof.TiltproofError) as local:
        tiltproof.calibrate(rows, score=SCORE)
    with pytest.raises(tiltproof.TiltproofError) as remote:
        client.calibrate(rows, name="cures", score=SCORE)
    for caught, words in ((local, 'invalid_rows="skip"'), (remote, '"invalid_rows": "skip"')):
        (cure,) = caught.value.cures
        assert (cure.field, cure.value) == ("invalid_rows", "skip")
        assert caught.value.detail[cure.start : cure.end] == words


def test_a_warning_names_the_keyword(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_bytes(("s,g\n" + "".join(f"{n},café\n" for n in range(50))).encode("cp1252"))
    with pytest.warns(tiltproof.TiltproofWarning, match='file={"encoding": "cp1250"}'):
        tiltproof.calibrate(path, score=SCORE)
