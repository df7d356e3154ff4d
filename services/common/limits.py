"""How large requests, and what they make, may be."""

import sys
from dataclasses import dataclass, fields, replace

from tiltproof.services.common.errors import InvalidError, TooLargeError


@dataclass(frozen=True)
class Limits:
    characters: int = 10_000
    """The length of one expression."""
    depth: int = 100
    """Operations inside one another. Compiling takes a few stack frames for each."""
    conditions: int = 1_000
    """Conditions in one calibration, or tilts in one request."""
    levels: int = 100_000
    """Levels of one expression, or groups of `by_label`."""
    features: int = 2_000
    """Linear terms of all conditions together, but for the levels of a packed category."""
    cells: int = 300_000_000
    """Rows times columns or terms in one matrix, at 8 bytes each."""
    rows: int = 5_000_000
    columns: int = 10_000
    labels: int = 10_000
    """Labels of a multilabel score."""
    claims: int = 10_000
    """Claims of one response."""
    targets: int = 1_000
    """Targets of a box."""
    jobs: int = 32
    """Fits that are queued or running."""
    alphas: int = 25
    """Levels in one request. Each takes a fit."""

    def check_size(self, rows: int, width: int = 1, what: str = "columns") -> None:
        if rows > self.rows:
            raise TooLargeError(
                f"The data has {rows:,} rows, and the limit is {self.rows:,}. "
                "Send fewer, or raise TILTPROOF_MAX_ROWS."
            )
        if rows * width > self.cells:
            raise TooLargeError(
                f"{rows:,} rows of {width:,} {what} make more than {self.cells:,} values. Send at "
                f"most {self.cells // width:,} rows or fewer {what}, or raise TILTPROOF_MAX_CELLS."
            )

    def check_alphas(self, count: int) -> None:
        if count > self.alphas:
            raise TooLargeError(
                f"The request asks for {count:,} levels, and the limit is {self.alphas:,}. "
                "Ask for fewer, or raise TILTPROOF_MAX_ALPHAS."
            )

    def check_table(self, rows: int, columns: int) -> None:
        if columns > self.columns:
            raise TooLargeError(
                f"The data has {columns:,} columns, and the limit is {self.columns:,}. "
                "Send fewer, or raise TILTPROOF_MAX_COLUMNS."
            )
        self.check_size(rows, columns)


def check_count(count: int, limit: int, noun: str, pointer: str) -> None:
    if count > limit:
        detail = f"There are {count:,} {noun}, and the limit is {limit:,}. Send fewer, or raise "
        raise InvalidError.at(pointer, f"{detail}TILTPROOF_MAX_{noun.upper()}.")


def check_gaps(rows: int, present: int, width: int) -> None:
    """A missing vector takes as much memory as any other, though it took none to send."""
    if (rows - present) * width > max(SPARE_VALUES, 10 * present * width):
        raise TooLargeError(
            f"{rows - present:,} of {rows:,} rows lack a vector of {width:,} numbers, and would "
            "take too much memory. Leave out those rows, or that column."
        )


SPARE_VALUES = 10_000_000
SHORT_TEXT = 16
"""The bytes that any cell takes. Only the rest of a text counts toward a limit on its repeats."""
LIMITS = Limits()
DEEPEST = 120
"""The most that `depth` may be, within Python's own limit on recursion."""
UNLIMITED = replace(Limits(*(sys.maxsize for _ in fields(Limits))), depth=DEEPEST)
"""For what is stored, which must open under any settings."""
