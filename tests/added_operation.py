"""Add an operation as docs/architecture.md says, and use it by each way in. Run as a program."""

import os
import sys
from pathlib import Path

import numpy as np
from fastapi.testclient import TestClient

from tiltproof.client.methods import Methods
from tiltproof.client.routes import route
from tiltproof.schemas.base import Reply
from tiltproof.schemas.prediction import RowsQuestion, RowsReply
from tiltproof.services.answering.results import (
    Arrays,
    ResultBlock,
    Results,
    check_rows,
    read_echoes,
)
from tiltproof.services.operations import OPERATIONS, Operation
from tiltproof.services.tables import Faults

ROWS = {"y": [1.0, 5.0, 2.0] * 10, "p": [2.0] * 30}


class FarRequest(RowsQuestion):
    beyond: float


class Far(Reply):
    far: bool


class FarReply(RowsReply):
    results: list[Far]


def far_rows(calibration, request, table):
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    (scores,) = calibration.model.score.scores(faults)
    check_rows(faults, echoes, request)
    return Results(
        calibration, faults, echoes, {}, [], [ResultBlock(Arrays(far=scores > request.beyond))]
    )


@route("POST", "/far", outputs={"far": bool}, labelled=True)
def far(self, data, *, beyond): ...


def declare():
    sys.modules["tiltproof.services.far"] = sys.modules[__name__]
    OPERATIONS["far"] = Operation(
        name="far",
        path="/far",
        summary="Whether a row's error is large.",
        role="predict",
        request=FarRequest,
        reply=FarReply,
        function="far:far_rows",
        tag="Predict",
        gives="rows",
        labelled=True,
    )
    Methods.far = far


def main(folder):
    import tiltproof
    from tiltproof.app.cli import cli
    from tiltproof.app.server import create_app
    from tiltproof.app.settings import Settings

    expected = [False, True, False] * 10
    made = tiltproof.calibrate(ROWS, target="y", prediction="p")
    assert made.far(ROWS, beyond=2)["far"] == expected

    os.environ["TILTPROOF_DATABASE_URL"] = f"sqlite:///{folder}/db"
    app = create_app(Settings(api_keys=["r:read", "p:predict", "w:write"]))
    with TestClient(app, base_url="http://localhost") as http:

        def post(path, key, json, **headers):
            return http.post(path, json=json, headers={"Authorization": f"Bearer {key}", **headers})

        post("/calibrate", "w", {"name": "c", "score": made.describe().score, "data": ROWS})
        asked = {"calibration": "c", "data": ROWS, "beyond": 2}
        assert post("/far", "r", asked).status_code == 403
        assert [each["far"] for each in post("/far", "p", asked).json()["results"]] == expected
        assert post("/far", "p", asked, Accept="text/csv").text.splitlines()[2] == "ok,true,,"
        assert post("/far/preview", "p", asked).json()["statuses"] == {"ok": 30}

    file = Path(folder, "rows.csv")
    np.savetxt(file, np.transpose([ROWS["y"], ROWS["p"]]), "%d", ",", header="y,p", comments="")
    cli(
        ["far", str(file), "-c", "c", "--beyond", "2", "-o", f"{folder}/far.csv"],
        standalone_mode=False,
    )
    assert Path(folder, "far.csv").read_text().splitlines()[2] == "5,2,ok,true,,"


if __name__ == "__main__":
    declare()
    main(sys.argv[1])
