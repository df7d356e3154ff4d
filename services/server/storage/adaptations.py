"""The state of each adaptive calibration. A step rewrites its one row."""

from collections.abc import Collection
from typing import Any

import orjson
import sqlalchemy as sa

from tiltproof.services.server.storage.database import Database
from tiltproof.services.server.storage.tables import adaptations

ASKED_AT_ONCE = 500


def add_state(connection: sa.Connection, version_id: str, state: dict[str, Any]) -> None:
    values = {"version_id": version_id, "step": state["step"], "state": orjson.dumps(state)}
    connection.execute(adaptations.insert(), values)


def replace_state(
    connection: sa.Connection, version_id: str, state: dict[str, Any], revision: int
) -> None:
    change = adaptations.update().where(adaptations.c.version_id == version_id)
    connection.execute(change.values(step=revision, state=orjson.dumps(state)))


def other_state(connection: sa.Connection, version_id: str, revision: int) -> dict[str, Any] | None:
    """The stored state, unless it is at that revision or is gone."""
    chosen = adaptations.c.version_id == version_id, adaptations.c.step != revision
    row = connection.execute(
        sa.select(adaptations.c.step, adaptations.c.state).where(*chosen)
    ).first()
    return None if row is None else {**orjson.loads(row.state), "revision": row.step}


class AdaptationStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def other_state(self, version_id: str, revision: int) -> dict[str, Any] | None:
        with self._database.reading() as connection:
            return other_state(connection, version_id, revision)

    def revisions(self, version_ids: Collection[str]) -> dict[str, int]:
        ids, found = list(version_ids), dict[str, int]()
        for start in range(0, len(ids), ASKED_AT_ONCE):
            asked = adaptations.c.version_id.in_(ids[start : start + ASKED_AT_ONCE])
            query = sa.select(adaptations.c.version_id, adaptations.c.step).where(asked)
            with self._database.reading() as connection:
                found |= {row.version_id: row.step for row in connection.execute(query)}
        return found
