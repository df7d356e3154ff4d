import ast
import copy
import json
from pathlib import Path

import pytest

from tiltproof.app.commands.wording import with_flags
from tiltproof.app.http.problems import reply_to
from tiltproof.client.errors import cures_of
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import cure, with_cures
from tiltproof.schemas.preview import TablePreview
from tiltproof.services.common.errors import InvalidError, with_keywords
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.common.validation import validated
from tiltproof.services.tables.faults import Faults
from tiltproof.services.tables.files import read_file
from tiltproof.services.tables.from_json import table_from_json


def read(content):
    return read_file(content, "a.csv", FileOptions(), LIMITS, 10**6)


def remote_flags(error):
    problem = json.loads(reply_to(error).body)
    return with_flags(with_cures(problem["detail"], map(vars, cures_of(problem))))


@pytest.mark.parametrize(
    ("field", "value", "sent", "flag", "keyword"),
    [
        ("invalid_rows", "skip", '"invalid_rows": "skip"', "--skip-invalid", 'invalid_rows="skip"'),
        ("file.sheet", "Q 1", '"file": {"sheet": "Q 1"}', "--sheet 'Q 1'", 'file={"sheet": "Q 1"}'),
        (
            "file.day_first",
            False,
            '"file": {"day_first": false}',
            "--month-first",
            'file={"day_first": False}',
        ),
    ],
)
def test_each_edge_words_a_cure_its_own_way(field, value, sent, flag, keyword):
    error = copy.deepcopy(InvalidError("😀. Send " + cure(field, value) + "."))
    assert error.detail == f"😀. Send {sent}."
    assert with_flags(error.detail) == remote_flags(error) == f"😀. Use {flag}."
    assert with_keywords(error.detail) == f"😀. Use {keyword}."


@pytest.mark.parametrize("cell", ["skip", "`tilts` send --x", '"file": {"sheet": 1}'])
def test_a_users_text_is_never_a_cure(cell):
    faults = Faults(table_from_json({"invalid_rows": [cell]}))
    faults.numbers("invalid_rows")
    with pytest.raises(InvalidError) as caught:
        faults.refuse()
    start = caught.value.places[0]["detail"]
    assert f'"invalid_rows": {json.dumps(cell)}' in start
    assert remote_flags(caught.value) == f"{start} Mend the data, or use --skip-invalid."


def test_a_doubt_keeps_its_cures_as_an_error_and_as_a_warning():
    table = read(b"d\n01/02/2024\n03/04/2024\n")
    with pytest.raises(InvalidError) as caught:
        table.column("d").dates()
    assert remote_flags(caught.value).endswith("Use --day-first or --month-first.")
    reply = TablePreview(rows=2, columns=[], warnings=["Plain.", *table.notes])
    for each in (reply, TablePreview.model_validate_json(reply.model_dump_json())):
        assert "Use --day-first or --month-first. The" in with_flags(each.warnings[1])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"alpha": 2}, "--alpha should be"),
        ({"score": {"type": "absolute", "target": "y"}}, "--prediction is required."),
        ({"score": {"type": "absolut"}}, '--score cannot be "absolut".'),
        (
            {"score": {"type": "raw", "column": "s", "lower": "l"}},
            "This type of score takes no --l",
        ),
        ({"score.lower": 1}, 'There is no field "score.lower".'),
    ],
)
def test_a_faulty_field_is_named_as_its_flag(changes, said):
    fields = {"name": "a", "data": [], "score": {"type": "raw", "column": "s"}}
    with pytest.raises(InvalidError) as caught:
        validated(CalibrateRequest, fields | changes)
    assert remote_flags(caught.value).startswith(said)


def test_no_cure_is_lost_in_an_f_string():
    lost = [
        f"{path.name}:{node.lineno}"
        for path in (Path(__file__).parents[2] / "services").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FormattedValue) and "cure(" in ast.unparse(node)
    ]
    assert not lost
