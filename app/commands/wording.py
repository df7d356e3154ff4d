"""Make the service's messages fit for a terminal.

Call `with_flags(error.detail)` or `with_flags(warning)` for a message of the core or of a reply's
model. Text from a server gets its cures back through `messages.with_cures`. Pass any other
text that may hold a user's words through `printable`.
"""

import shlex

from tiltproof.schemas.messages import MessageCure, cures_in, reworded

_CONTROLS = (
    *(*range(0x20), *range(0x7F, 0xA0)),
    *(*range(0x2028, 0x202F), *range(0x2066, 0x206A)),  # line breaks and changes of direction
    *range(0xD800, 0xE000),  # halves of surrogate pairs
)
_SPELT_OUT = {code: ascii(chr(code))[1:-1] for code in _CONTROLS}

_SAME_NAME = (
    *("alpha", "seed", "name", "id_column", "served", "observed_at", "cluster", "assurance"),
    *("score.target", "score.prediction", "score.scale", "score.side", "score.lower"),
    *("score.upper", "score.symmetric", "score.probabilities", "score.logits"),
    *("score.temperature", "score.penalty", "score.free_ranks"),
    *("score.control", "score.confidence", "score.correct", "score.max_errors"),
    *("file.encoding", "file.delimiter", "file.decimal", "file.header_line", "file.sheet"),
    *("by_label.within", "by_label.min_count", "score.balance"),
    *("max_error", "control", "label", "above", "below", "fdr"),
    *("observed_column", "file.names", "like_input"),
    *("adapt.time", "adapt.series", "adapt.issued", "adapt.window", "start"),
    *("adapt.lead", "adapt.alphas", "adapt.levels", "levels", "time", "series", "score.whole"),
)
_FLAGS = {field: "--" + field.rpartition(".")[2].replace("_", "-") for field in _SAME_NAME} | {
    "score.type": "--score",
    "score.column": "--score-column",
    "score.targets": "--box",
    "score.scales": "--box-scale",
    "score.labels": "--label",
    "score.range": "--minimum or --maximum",
    "file.text_columns": "--text-column",
    "file.aliases": "--alias",
    "learn.columns": "--learn-column",
    "learn.exclude": "--learn-exclude",
    "alphas": "--alphas",
    "total.by": "--total-by",
    "tilts": "--tilt",
    "weights": "`weights` in --spec",
    "data": "--traffic",
    "columns": "--column",
}
_SWITCHES = (
    ("learn", True, "--learn"),
    ("by_label", True, "--by-label"),
    ("record", True, "--record"),
    ("recorded", True, "--recorded"),
    ("traffic", "recorded", "--traffic recorded"),
    ("invalid_rows", "skip", "--skip-invalid"),
    ("file.day_first", True, "--day-first"),
    ("file.day_first", False, "--month-first"),
    ("file.exact_headers", True, "--exact-headers"),
)


def printable(value: object) -> str:
    """Text with its control characters spelt out, so that a terminal cannot obey them."""
    return str(value).translate(_SPELT_OUT)


def with_flags(message: str) -> str:
    """A printable message that names flags. A field with no flag keeps the wording of --spec."""
    for each in cures_in(message):
        if each.remove and each.field.startswith("score.") and each.field in _FLAGS:
            return f"This type of score takes no {_FLAGS[each.field]}. See --score."
    return printable(reworded(message, _flag))


def _flag(cure: MessageCure) -> str | None:
    for field, value, switch in _SWITCHES:
        if (field, value) == (cure.field, cure.value):
            return switch
    flag = _FLAGS.get(cure.field)
    if flag is None or cure.value is None:
        return flag
    if isinstance(cure.value, dict):
        return " ".join(f"{flag} {shlex.quote('='.join(pair))}" for pair in cure.value.items())
    values = cure.value if isinstance(cure.value, list) else [cure.value]
    return " ".join(f"{flag} {shlex.quote(str(value))}" for value in values)
