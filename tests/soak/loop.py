"""Callers that record, settle, correct, undo and publish, and the check of what they were told."""

import itertools

from tests.api import RAW
from tests.faults.helpers import ladder, select

PATH = "/calibrations/loop"
SHIFTS = {1: 0, 2: 30}


class Loop:
    def __init__(self, callers):
        self._callers, self._call, self._ids = callers, callers.call, itertools.count()
        self.recorded, self.held = {}, {}  # by id: the version that answered, and its verdict
        self.undone, self.switches = [], []

    def prepare(self, rng):
        for shift in SHIFTS.values():
            body = {"name": "loop", "score": RAW, "data": ladder(shift), "publish": not shift}
            self._callers.calibrate(rng, body)

    def turn(self, rng):
        ids = [next(self._ids) for _ in range(rng.randint(1, 20))]
        # A pinned version, since a retry that another version answers is another record.
        version = rng.choice(list(SHIFTS))
        body = {"calibration": f"loop@{version}", "data": {"id": ids}}
        self._call(rng, "POST", "/predict-set", body | {"record": True, "id_column": "id"})
        self.recorded.update(dict.fromkeys(ids, version))
        for attempt in range(rng.randint(0, 2)):
            scores = [rng.randrange(150) + 0.25 + attempt / 2 for _ in ids]
            body = {"data": {"id": ids, "s": scores}, "recorded": True, "id_column": "id"}
            reply = self._call(rng, "POST", f"{PATH}/outcomes", body)
            corrected = len(ids) * (ids[0] in self.held)
            assert (reply["rows"], reply["corrected"]) == (len(ids), corrected), reply
            if rng.random() < 0.3:
                self._call(rng, "DELETE", f"{PATH}/reports/{reply['report']}")
                self.undone.append(reply["report"])
            else:
                verdicts = [score <= 90 + SHIFTS[version] for score in scores]
                self.held.update(zip(ids, verdicts, strict=True))

    def switch(self, rng):
        version = rng.choice(list(SHIFTS))
        self._call(rng, "POST", f"{PATH}/publish", {"version": version})
        self.switches.append(version)
        assert self._call(rng, "GET", PATH)["published"] == version

    def check(self, rng, database_url):
        stored = select(
            database_url,
            "SELECT id, outcomes IS NOT NULL FROM records LEFT JOIN settlements USING (number)",
        )
        assert sorted((int(name), settled) for name, settled in stored) == [
            (each, each in self.held) for each in sorted(self.recorded)
        ]
        for version in SHIFTS:
            own = [held for each, held in self.held.items() if self.recorded[each] == version]
            total = self._call(rng, "GET", f"{PATH}@{version}/monitor")["groups"][0]
            covered = round((total["coverage"] or 0) * total["rows"])
            assert (total["rows"], covered) == (len(own), sum(own))
