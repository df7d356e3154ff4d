"""Parse an expression's text, and write names and values back as text."""

import ast
import keyword
import re
import threading
from contextlib import suppress
from typing import NoReturn

import orjson

from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits

TRUTHS = {"true": True, "false": False}
COL_CURE = 'Write a name that has spaces or signs, or is a keyword, as col("Unit price").'

_STRING = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_ESCAPE = re.compile(r"\\(.?)")
_KNOWN_ESCAPES = frozenset("\\'\"nrtbfxuU")
_SURROGATE = re.compile("[\ud800-\udfff]")
_LINE_BREAK = re.compile(r"[\r\n\f]")

# Both lists are matched against the text with its strings emptied. Python would misread the first
# in silence, or warn about it, and a warning cannot be caught without affecting other threads.
_TRAPS = [
    (re.compile(pattern), cure)
    for pattern, cure in [
        (r"#", f"# is not allowed outside quotes. {COL_CURE}"),
        (r'""\s*""', "two texts stand side by side. Put a comma between them."),
        (r'(?i)(?<!\w)[rbfut]{1,2}""', "write text in plain quotes, with no letter before them."),
        (
            r"(?<![\w.])\.?\d[\w.]*?(?:and|else|i[fns]|not|or)",
            f"a number runs into a word. Put a space between them. {COL_CURE}",
        ),
    ]
]
_SLIPS = [
    (re.compile(pattern), cure)
    for pattern, cure in [
        (r"=>|=<", "Write >= or <=."),
        (r"<>", "Write != for <>."),
        (r"&", "Write `and` for &."),
        (r"\|", "Write `or` for |."),
        (r"!(?!=)", "Write `not` for !."),
        (r"\b(?:AND|OR|NOT|IN)\b", "Write `and`, `or`, `not` and `in` in lower case."),
        (r"[“”‘’]", "Use straight quotes."),
        (r"(?<![=<>!])(?<!min_count)=(?!=)|===", "Write == to compare."),
    ]
]
_PARSING = threading.RLock()
_TRIES = 10


def _tree_of(line: str) -> ast.expr:
    """Python 3.11 raises SystemError if another parse runs in the middle of this one.

    The lock keeps our own parses apart. Other code may still parse, as a traceback does.
    """
    with _PARSING:
        for _ in range(_TRIES - 1):
            with suppress(SystemError):
                return ast.parse(line, mode="eval").body
        return ast.parse(line, mode="eval").body


class SourceText:
    """One expression's text, and where in the request it came from."""

    def __init__(self, text: str, pointer: str) -> None:
        self.text = text
        self.pointer = pointer
        self._line = _LINE_BREAK.sub(" ", text).strip()
        self._bytes = self._line.encode(errors="replace")

    def fail(self, problem: str, code: str = "invalid_expression") -> NoReturn:
        shown = quoted(self.text.encode(errors="replace").decode())
        raise InvalidError.at(self.pointer, f"In the expression {shown}: {problem}", code)

    def of(self, node: ast.expr) -> str:
        """A node's text as it was typed. The tree's own names are NFKC-normalised."""
        return self._bytes[node.col_offset : node.end_col_offset].decode()

    def check_text(self, text: str) -> str:
        if _SURROGATE.search(text):
            self.fail("it is not valid Unicode. Type the character itself.")
        return text

    def parse(self, limits: Limits) -> ast.expr:
        code = self._screen(limits)
        too_deep = f"it is nested more than {limits.depth} deep. Simplify it, or send a column."
        try:
            tree = _tree_of(self._line)
        except (RecursionError, MemoryError):
            self.fail(too_deep)
        except (SyntaxError, ValueError) as error:
            reason = str(getattr(error, "msg", error)).split(";")[0].split(". ")[0]
            cure = next((cure for slip, cure in _SLIPS if slip.search(code)), COL_CURE)
            self.fail(f"it cannot be read ({reason}). {cure}")
        layer: list[ast.AST] = [tree]
        for _ in range(limits.depth + 1):
            layer = [child for node in layer for child in ast.iter_child_nodes(node)]
        if layer:
            self.fail(too_deep)
        return tree

    def _screen(self, limits: Limits) -> str:
        if len(self.text) > limits.characters:
            self.fail(f"it is over {limits.characters:,} characters. Shorten it, or send a column.")
        if not self._line:
            self.fail("it is empty. Name a column, or write a comparison such as `hour >= 17`.")
        if "\0" in self.check_text(self._line):
            self.fail("it holds a null character. Remove it.")
        if not _KNOWN_ESCAPES.issuperset(_ESCAPE.findall(self._line)):
            self.fail("it has a stray backslash. Inside quotes, write two for one.")
        code = _STRING.sub('""', self._line)
        for trap, cure in _TRAPS:
            if trap.search(code):
                self.fail(cure)
        return code


def text_literal(text: str) -> str:
    """Any text as a literal. JSON's escapes are all Python's too."""
    return orjson.dumps(text).decode()


def number_literal(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def column_reference(name: str) -> str:
    """How an expression names that column."""
    reserved = keyword.iskeyword(name) or name in TRUTHS
    return name if name.isidentifier() and not reserved else f"col({text_literal(name)})"
