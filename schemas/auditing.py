"""Judging sets that were made by anything, and the document to sign."""

from typing import Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Alpha, ColumnName, InvalidRows, Query, Reply
from tiltproof.schemas.coverage import About, Estimate
from tiltproof.schemas.decisions import Above, Accepted, Assurance, Below, Share
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.problem import Warned

Verdict = Literal["holds", "fails", "unclear"]


class AuditRequest(WithTable):
    target: ColumnName = Field(description="The column of true outcomes.")
    served: dict[str, ColumnName] | None = Field(
        default=None,
        description='The columns of the sets, as in `{"lower": "lo", "upper": "hi"}` or '
        '`{"labels": "set"}`. By default, the columns that have those names.',
    )
    alpha: Alpha = Field(default=0.1, description="The share of outcomes that they may miss.")
    conditions: list[str] = Field(
        default=[], description="Groups to judge. A number is cut in four."
    )
    cluster: ColumnName | None = Field(
        default=None, description="The column of patients or customers."
    )
    invalid_rows: InvalidRows = "error"
    document: bool = Field(default=False, description="Also give the audit as a page, in `html`.")


class AuditedGroup(Reply):
    tilt: str
    rows: int
    coverage: float
    low: float = Field(description="With `high`, an interval that holds for all groups at once.")
    high: float
    mean_size: float | None = Field(description="Of the finite sets.")
    fails: bool


class Repair(Reply):
    request: dict[str, Any] = Field(
        description="With the same data, a request to `POST /calibrate`."
    )
    mean_size: float | None = Field(description="Of the repaired intervals, on these rows.")
    price: float | None = Field(description="How much wider they are: 0.2 is a fifth.")


class AuditReply(Warned):
    verdict: Verdict
    summary: str = Field(description="The verdict and its reason, in words.")
    alpha: float
    rows: int
    coverage: float = Field(description="With `cluster`, each cluster counts once.")
    low: float = Field(description="The lower end of a 95% interval.")
    high: float
    mean_size: float | None = Field(description="Of the finite sets.")
    groups: list[AuditedGroup]
    spots: list[Estimate] = Field(
        description="Slices that fail, on rows that the search did not see."
    )
    repair: Repair | None = Field(description="For intervals that do not hold, or are too wide.")
    html: str | None = None


class DocumentQuery(Query):
    max_error: Share | None = Field(
        default=None, description="Also say what `decide` guarantees at this bound."
    )
    assurance: Assurance = 0.9
    label: Accepted = None
    above: Above = None
    below: Below = None
    format: Literal["html", "json"] = "html"


class DocumentReply(About):
    checksum: str = Field(description="The SHA-256 of the version's export.")
    html: str
