"""Programs that were written for a release still run, and get the answers that it gave."""

import pytest

import tiltproof_client
from tests.released import programs
from tests.released.answers import ANY, assert_same, differences, recorded

pytestmark = [
    pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning"),
    pytest.mark.filterwarnings("ignore::tiltproof_client.TiltproofWarning"),
]


def test_a_program_that_uses_the_library(release, tmp_path):
    assert_same(dict(programs.library(tmp_path)), recorded(release, "library"))


def test_a_program_that_uses_the_client(release, unused_url, tmp_path):
    program = programs.client(tiltproof_client, unused_url, "secret", tmp_path)
    assert_same(dict(program), recorded(release, "client"))


def test_a_script_that_uses_the_command(release, tmp_path):
    programs.fill_database(tmp_path)
    assert_same(dict(programs.use_database(tmp_path)), recorded(release, "database"))


@pytest.mark.parametrize(
    ("found", "faults"),
    [
        ({"sets": [{"upper": 1.0, "new": 2}], "note": "Other words.", "new": 3}, 0),
        ({"sets": [{"upper": 1.001}], "note": "Words."}, 1),
        ({"sets": [{"high": 1.0}], "note": "Words."}, 1),
        ({"sets": [], "note": "Words."}, 1),
        ({"sets": [{"upper": None}], "note": None}, 2),
    ],
)
def test_only_new_fields_and_new_wording_pass_for_the_same_answer(found, faults):
    assert len(differences(found, {"sets": [{"upper": 1.0}], "note": ANY})) == faults
