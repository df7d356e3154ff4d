"""Store the results of any operation that answers row by row, look them up, and erase them."""

from collections.abc import Iterable
from concurrent.futures import Future
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any

import orjson

from tiltproof.schemas.messages import coded
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.schemas.records import Erased, RecordsQuery, ServedRecord, ServedRecords
from tiltproof.services.answering.as_json import json_of
from tiltproof.services.answering.results import Results
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import quoted
from tiltproof.services.outcomes.records.contents import cells_of, opened
from tiltproof.services.outcomes.records.ids import need_ids, read_ids, spellings
from tiltproof.services.outcomes.store import Books, NewRecords, OutcomeStore

SHARED_FIELDS = set(RowsQuestion.model_fields)
"""These say how rows are sent and read. An operation's own fields shape its answer."""


def ready_to_record(calibration: Version, request: RowsQuestion) -> RowsQuestion:
    """The request, with each random draw tied to its id, so that a retry gets the same answer."""
    need_ids(request.id_column)
    if request.seed is not None or not calibration.model.recipe.randomize:
        return request
    return request.model_copy(update={"seed": calibration.model.seed})


def record_results(
    operation: str, labelled: bool, request: RowsQuestion, results: Results, outcomes: OutcomeStore
) -> Future[None]:
    """Invalid rows have no answer, and so no record."""
    calibration, faults = results.calibration, results.faults
    table, id_names = faults.table, need_ids(request.id_column)
    ids = read_ids(faults, id_names)
    if request.invalid_rows == "error":
        faults.refuse()
    asked = request.model_dump(mode="json", exclude=SHARED_FIELDS, exclude_none=True)
    asked |= {name: results.about[name] for name in ("alpha", "alphas") if name in results.about}
    headers = table.adopt([*calibration.labelled_columns, *id_names])
    columns = {name: cells_of(table, header) for name, header in headers.items()}
    read = dict.fromkeys(_columns_read(calibration, labelled, asked))
    inputs = [name for name in read if name in columns]
    others = [name for name in columns if name not in read]
    start = blake2b(
        orjson.dumps([operation, asked, inputs], option=orjson.OPT_SORT_KEYS), digest_size=8
    )
    shared_part = orjson.dumps([results.about | asked, inputs + others])[:-1]

    contents = {}
    for name, answer, used, rest in zip(
        ids,
        json_of(results)["results"],
        _rows([columns[each] for each in inputs], table.rows),
        _rows([columns[each] for each in others], table.rows),
        strict=True,
    ):
        if answer["status"] != "invalid":
            answer.pop("id", None)
            digest, written = start.copy(), orjson.dumps(used)
            digest.update(written)
            key = name, int.from_bytes(digest.digest(), "little", signed=True)
            contents[key] = b"%b,%b,%b]" % (shared_part, written, orjson.dumps((rest, answer)))
    if shared := len(contents) - len({name for name, _ in contents}):
        text = (
            f"{shared:,} of the rows have the id of another row with other inputs, and one outcome "
            f"will settle both. If they have outcomes of their own, {quoted(id_names)} does not "
            "tell them apart: name several id columns."
        )
        results.warnings.append(coded("ids_shared", text))
    return outcomes.record(NewRecords(calibration, operation, contents))


def _rows(columns: list[list[Any]], count: int) -> Iterable[tuple[Any, ...]]:
    return zip(*columns, strict=True) if columns else [()] * count


def _columns_read(calibration: Version, labelled: bool, asked: dict[str, Any]) -> list[str]:
    """With whatever a field of the request may name."""
    own = calibration.labelled_columns if labelled else calibration.findings.inputs
    named = [calibration.model.recipe.alpha_column, *asked.values()]
    return [*own, *(each for each in named if isinstance(each, str))]


def look_up(calibration: Version, request: RecordsQuery, outcomes: OutcomeStore) -> ServedRecords:
    records = [
        ServedRecord(
            id=each.stored.id,
            version=outcomes.version(calibration, each.stored.version_id).summary.version,
            operation=each.stored.operation,
            served_at=datetime.fromtimestamp(each.stored.served_at, UTC),
            request=each.request,
            row=each.row,
            result=each.result,
            outcome=each.outcomes[-1]["cells"] if each.outcomes else None,
            report=each.outcomes[-1]["report"] if each.outcomes else None,
        )
        for each in opened(outcomes.with_ids(calibration, _ids(request)))
    ]
    return ServedRecords(calibration=calibration.summary.name, records=records, warnings=[])


def erase(calibration: Version, request: RecordsQuery, outcomes: OutcomeStore) -> Erased:
    def work(books: Books) -> Erased:
        erased = books.erase(_ids(request))
        return Erased(calibration=calibration.summary.name, erased=erased, warnings=[])

    return outcomes.change(calibration, work, Erased, keep=True)


def _ids(request: RecordsQuery) -> set[str]:
    return {each for text in request.id for each in spellings(text)}
