"""Every route, flag, setting and Python name of a release is still there, and works as before."""

import copy
import json
from importlib.util import find_spec

import pytest

import tiltproof
from tests.api import answer
from tests.backends import missing
from tests.released import surface
from tests.released.answers import assert_same, recorded

# MLflow warns of its own type hints as it is imported.
pytestmark = pytest.mark.filterwarnings("ignore:.*Any type hint is inferred as AnyType")
RAISED_LIMITS = {"TILTPROOF_MAX_LEVELS": 100_000}
"""A higher limit refuses nothing that a release took."""


def recorded_http(release):
    return {part: recorded(release, part) for part in ("routes", "schemas")}


def test_every_route_keeps_its_parameters_and_its_fields(release, api):
    today = surface.http_surface(answer(api.http.get("/openapi.json")))
    assert list(surface.http_losses(recorded_http(release), today)) == []


def test_every_command_keeps_its_flags(release):
    today = surface.command_surface()
    assert list(surface.command_losses(recorded(release, "commands"), today)) == []


def test_every_setting_keeps_its_name_and_its_default(release, tmp_path):
    expected = recorded(release, "settings")
    for name, default in RAISED_LIMITS.items():
        assert expected[name]["default"] <= default
        expected[name]["default"] = default
    assert_same(surface.settings_surface(tmp_path), expected)


@pytest.mark.parametrize(("module", "needs"), surface.MODULES.items())
def test_every_public_name_keeps_its_parameters(release, module, needs, request):
    if needs == "mlflow":
        request.getfixturevalue("mlflow")
    elif needs and not find_spec(needs):
        missing(needs)
    names = recorded(release, "names")[module.replace("tiltproof.client", "tiltproof_client")]
    assert list(surface.python_losses(module, names)) == []


def test_the_library_and_the_client_share_their_errors():
    for name in ("Place", "TiltproofError", "TiltproofWarning"):
        assert getattr(tiltproof, name) is getattr(tiltproof.client, name)


def test_a_renamed_schema_is_no_loss_and_a_renamed_field_is(release):
    old = recorded_http(release)
    text = json.dumps(old)
    assert '"CalibrationReply"' in text
    renamed = json.loads(text.replace('"CalibrationReply"', '"Version"'))
    assert list(surface.http_losses(old, renamed)) == []
    changed = json.loads(text.replace('"prediction":', '"predicted":'))
    lost = "POST /calibrate request application/json /score/prediction is gone"
    assert lost in surface.http_losses(old, changed)


def test_a_lost_flag_and_a_new_required_one_are_losses(release):
    old = recorded(release, "commands")
    new = copy.deepcopy(old)
    new["tiltproof predict"]["--to"] = new["tiltproof predict"].pop("--output") | {"required": True}
    assert list(surface.command_losses(old, new)) == [
        "tiltproof predict --to is now required",
        "tiltproof predict --output is gone",
    ]


@pytest.mark.parametrize(
    ("today", "losses"),
    [
        (lambda x, y=1, *, seed=None: None, 0),
        (lambda x, y=1, z=2, *, new=None, **options: None, 0),
        (lambda x, y=1: None, 1),
        (lambda x, y=2, **options: None, 1),
        (lambda x, *, y=1, **options: None, 1),
        (lambda x, z=2, y=1, **options: None, 1),
        (lambda x, y=1, *, new, **options: None, 1),
    ],
)
def test_only_a_signature_that_takes_the_old_calls_passes(today, losses):
    was = surface.signature_of(lambda x, y=1, **options: None) | {"options": ["seed"]}
    assert len(list(surface.signature_losses(was, today))) == losses
