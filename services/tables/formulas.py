"""The quote that keeps a spreadsheet from running a text in CSV as a formula.

A text that already has such quotes gets one more, so that reading can always take one off.
"""

import re

import polars as pl

_FORMULA = r"^'* *[=+\-@\t\r\n]"
_SIGNED_NUMBER = r"^'* *[+-][\d., ]+([eE][+-]?\d+)?%?$"
_GUARD = re.compile(rb"' *[=+\-@\t\r\n]")


def _risky(texts: pl.Series) -> pl.Series:
    return (texts.str.contains(_FORMULA) & ~texts.str.contains(_SIGNED_NUMBER)).fill_null(False)


def guarded(texts: pl.Series) -> pl.Series:
    return ("'" + texts).zip_with(_risky(texts), texts).alias(texts.name)


def unguarded(texts: pl.Series) -> pl.Series:
    quoted = texts.str.starts_with("'").fill_null(False)
    if not quoted.any():
        return texts
    return texts.str.slice(1).zip_with(quoted & _risky(texts), texts)


def unguarded_names(names: list[str]) -> list[str]:
    return unguarded(pl.Series(values=names, dtype=pl.String)).to_list()


def may_have_guards(text: bytes) -> bool:
    return _GUARD.search(text) is not None
