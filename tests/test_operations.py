"""What is written by hand is held to the declarations of the operations."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from typing import get_args, get_type_hints

import pytest
from pydantic import BaseModel

import tiltproof
from tests.processes import ROOT
from tiltproof.app.cli import cli
from tiltproof.client import Client
from tiltproof.client.parts import Part
from tiltproof.client.short import OUTPUTS
from tiltproof.services.operations import OPERATIONS

IN_PYTHON = [each for each in OPERATIONS.values() if not each.http_only]
each_operation = pytest.mark.parametrize("operation", IN_PYTHON, ids=lambda each: each.name)
PYTHONS_OWN = {"self", "columns", "labels", "progress", "wait", *OUTPUTS}
FOR_HTTP = {
    "calibration",
    "columns",
    "count_from",
    "format",
    "include_input",
    "like_input",
    "percent_names",
}
SOURCE = [
    path
    for folder in ("app", "client", "schemas", "services", "solvers", "src/tiltproof/library")
    for path in (ROOT / folder).rglob("*.py")
] + list((ROOT / "src/tiltproof").glob("*.py"))


def in_library(operation):
    owner = tiltproof.Calibration if "calibration" in operation.takes else tiltproof
    return getattr(owner, operation.name)


@each_operation
def test_a_signature_has_the_route_and_the_fields_of_its_declaration(operation):
    method = in_library(operation)
    route = method.route
    assert getattr(Client, operation.name).route is route
    assert (route.method, route.path) == (operation.method, operation.path)
    assert (route.answer is None) == (operation.gives == "rows")
    assert route.labelled == operation.labelled
    assert route.writes == (
        operation.gives == "version"
        or (
            "outcomes" in operation.takes
            and operation.role == "write"
            and operation.method != "GET"
        )
    )

    parameters = inspect.signature(method).parameters
    assert all(each.kind != each.VAR_KEYWORD for each in parameters.values())
    assert parameters.keys() - {"self"} <= get_type_hints(method).keys()
    keywords = {"data" if name == "traffic" else name for name in parameters} - {"compare"}
    keywords |= parameters.keys() & {"traffic"}  # a table, or else the field of that name
    fields = operation.request.model_fields
    refused = {"cluster", "assurance", "publish"} if operation.name == "backtest" else set()
    own = PYTHONS_OWN - {"target"} if operation.name == "audit" else PYTHONS_OWN
    assert keywords - own == fields.keys() - FOR_HTTP - refused
    for name in (parameters.keys() & fields.keys()) - {"columns", "data", "score"}:
        default = parameters[name].default
        if default is not inspect.Parameter.empty:
            assert (list(default) if default == () else default) == fields[name].default, name


def parts_in(hint, base):
    return [
        each for each in (hint, *get_args(hint)) if inspect.isclass(each) and issubclass(each, base)
    ]


def check_attributes(part, model):
    hints = {name: hint for name, hint in get_type_hints(part).items() if name[0] != "_"}
    if part is not Part:
        assert hints.keys() == model.model_fields.keys(), part
    for name, hint in hints.items():
        for inner in parts_in(hint, Part):
            check_attributes(inner, *parts_in(model.model_fields[name].annotation, BaseModel))


@each_operation
def test_an_answer_has_the_fields_of_its_reply(operation):
    route = in_library(operation).route
    if route.answer is not None:
        check_attributes(route.answer, operation.reply)
        assert operation.listed in (None, getattr(route.answer, "_listed", None))
    else:
        (result,) = get_args(operation.reply.model_fields["results"].annotation)
        assert set(route.outputs or ()) <= result.model_fields.keys()


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=list(OPERATIONS))
def test_a_function_takes_only_what_can_be_given(operation):
    given = {"request", "calibration", "table", "predictor", "limits", "outcomes", "progress"}
    assert operation.takes - {"as_issued"} <= given


def test_every_operation_has_a_command():
    names = {each.name or each.callback.__name__ for each in cli.registered_commands}
    wanted = {each.name.removeprefix("report_").replace("_", "-") for each in IN_PYTHON}
    assert wanted <= names


def test_a_new_operation_needs_only_its_declaration_and_its_signature(tmp_path):
    run = [sys.executable, "-m", "tests.added_operation", str(tmp_path)]
    done = subprocess.run(run, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in SOURCE
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    # The wrappers have one name with a server and without, so that either can be imported.
    assert {name for name in names if names[name] > 1} == {
        "ConformalClassifier",
        "ConformalRegressor",
    }


def test_the_manual_lists_every_code():
    named = r'(?:coded\(\s*|_worded\(|\bcode ?= ?|\bcode: str = |problem\(\d+, )"([a-z_]+)"'
    used = {code for path in SOURCE for code in re.findall(named, path.read_text("utf-8"))}
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/codes.md").read_text("utf-8")))
    assert len(used) > 70
    assert used <= listed
