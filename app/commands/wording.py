"""Make the service's messages fit for a terminal."""

import re
import shlex

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FILE_OPTION = re.compile(
    r'(?:"file": |(?<= or ))\{"(encoding|delimiter|decimal|header_line|sheet)": '
    r'("(?:[^"\\]|\\.)*"|[^}]*)\}'
)
_CURES = {
    '"invalid_rows": "skip"': "--skip-invalid",
    '"file": {"day_first": true} or false': "--day-first or --month-first",
    "`tilts`, `weights` and `data`": "--tilt, --traffic and `weights` in --spec",
    "`tilts`": "--tilt",
    "`data`": "--traffic",
    "`columns`": "--column",
    "send --": "use --",
    "Send --": "Use --",
}
_FLAGS = {
    "score.type": "--score",
    "score.column": "--score-column",
    "score.labels": "--label",
    "score.range": "--minimum or --maximum",
}
_SAME_NAME = (
    r"score\.(?:target|prediction|scale|side|lower|upper|symmetric|probabilities|logits|"
    r"temperature|penalty|free_ranks)|file\.(?:encoding|delimiter|decimal|header_line|sheet)"
)
_FIELD = "|".join([*map(re.escape, _FLAGS), _SAME_NAME, "alpha|seed|name|id_column"])


def printable(value: object) -> str:
    """Text with its control characters spelt out, so that a terminal cannot obey them."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(value))


def with_flags(message: str) -> str:
    """A message that names flags where the service named JSON fields."""
    message = _FILE_OPTION.sub(lambda found: f"{_flag(found[1])} {_word(found[2])}", message)
    for field, flag in _CURES.items():
        message = message.replace(field, flag)
    for pattern, words in (
        (rf'^The field "({_FIELD})"(?= is required)', "{}"),
        (r'^There is no field "(score\.\w+)"\..*', "This type of score takes no {}. See --score."),
        (rf"^({_FIELD})(?= should| cannot be)", "{}"),
    ):
        if (found := re.search(pattern, message)) and re.fullmatch(_FIELD, found[1]):
            message = words.format(_flag(found[1])) + message[found.end() :]
    return printable(message)


def _flag(field: str) -> str:
    return _FLAGS.get(field, "--" + field.rpartition(".")[2].replace("_", "-"))


def _word(value: str) -> str:
    return shlex.quote(re.sub(r'\\(["\\])', r"\1", value[1:-1])) if value[:1] == '"' else value
