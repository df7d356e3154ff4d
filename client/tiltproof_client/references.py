"""How a calibration or a job is named in a request."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from .errors import InputError

Reference = str | Mapping[str, Any]
"""`name`, `name@2`, or a reply of `calibrate`, which means its own version."""


def reference_of(calibration: Reference) -> str:
    if isinstance(calibration, str):
        return calibration
    if not isinstance(calibration, Mapping) or not {"version", "status"} & calibration.keys():
        raise InputError(
            f"The first argument is of type {type(calibration).__name__}, and names no "
            'calibration. Give the name first, as in client.predict("delays", data).'
        )
    if calibration.get("version") is None:
        raise InputError("That has no version. If it is a job, pass it to wait() first.")
    return f"{calibration.get('name') or calibration['calibration']}@{calibration['version']}"


def calibration_path(calibration: Reference, rest: str = "") -> str:
    return f"/calibrations/{_segment(reference_of(calibration))}{rest}"


def route_path(pattern: str, calibration: Reference | None) -> str:
    """The path of a route, in which `{name}` stands for the calibration."""
    if "{name}" not in pattern:
        return pattern
    return pattern.replace("{name}", _segment(reference_of(calibration or "")))


def job_path(job: str | Mapping[str, Any]) -> str:
    return f"/jobs/{_segment(job if isinstance(job, str) else job['id'])}"


def _segment(name: str) -> str:
    if not name.strip(".") or "/" in name:
        raise InputError(f"{name!r} is not a name. list() gives those that exist.")
    return quote(name, safe="@")
