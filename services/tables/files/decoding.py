"""Turn a text file into UTF-8."""

import codecs
import re

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, MalformedError, quoted
from tiltproof.services.tables.files.budget import PIECE_BYTES
from tiltproof.services.tables.files.code_pages import likely_code_pages

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_CHARACTER_SETS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff](?:"
    rb"(?<=[\x81\x8d\x8f\x90\x9d])"  # not in Windows-1252
    rb"|(?<=[\xc0-\xff])[\x80-\xff]{2}"  # words of another script
    rb"|(?<=[\xc2\xc3])[\x80-\x9f\xa1-\xba]"  # UTF-8 among other bytes
    rb"|(?<=[\x82-\x89\xa1-\xa9\xac\xaf\xb3\xb9\xbc-\xbe])[\x80-\xff]"
    rb"|(?<=[A-Za-z][\xa3\xa5\xaf\xb3\xb9\xbc\xbe\xbf])[A-Za-z])"  # a symbol inside a word
)
_STRAY = re.compile("[\udc80-\udcff]")


def _cure(page: str = "cp1250") -> str:
    return (
        "Save the file as UTF-8, or name its encoding, as in " + cure("file.encoding", page) + "."
    )


_CURE = _cure()


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text without a byte-order mark, and a note if its encoding is a guess."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    notes = []
    if encoding is not None:
        content = _recoded(content, encoding)
    if b"\0" in content:
        line = _line(content, content.index(b"\0"))
        raise MalformedError(
            f"The file is not text: line {line} has a zero byte. "
            "Send CSV, .xlsx, Parquet, Arrow or JSON Lines."
        )
    if encoding is None and (place := _first_fault(content)) is not None:
        if (mended := _with_strays_mended(content)) is not None:
            notes.append(
                coded(
                    "encoding_guessed",
                    "The file is UTF-8 but for a few bytes, which were read as Windows-1252. The "
                    f"first is on line {_line(content, place)}. Check that line, or save the file "
                    "again.",
                )
            )
            return mended, notes
        odd = _NOT_WESTERN.search(content)
        pages, clear = likely_code_pages(content, place) if odd else ([], False)
        if not clear and re.search(rb"[\xc3-\xc5]", content[:place]):
            line = _line(content, place)
            detail = f"Line {line} has a byte that is not UTF-8, unlike the text before it."
            raise InvalidError.at("/file/encoding", f"{detail} " + _CURE)
        if odd and not clear:
            readings = "; ".join(
                f"in {page}, {_reading(content, odd.start(), page)}"
                for page in pages[:5] or ["cp1252"]
            )
            raise InvalidError.at(
                "/file/encoding",
                f"The file is not UTF-8, and its encoding cannot be told: {readings}. "
                + _cure(*pages[:1]),
            )
        page = pages[0] if odd else "cp1252"
        notes.append(
            coded(
                "encoding_guessed",
                f"The file is not UTF-8, and was read as {page if odd else 'Windows-1252'}: "
                f"{_reading(content, place, page)}. Is that wrong? " + _CURE,
            )
        )
        content = _recoded(content, page)
    marks = re.match(rb"(?:\xef\xbb\xbf)*", content)
    return content[marks.end() if marks else 0 :], notes


def _with_strays_mended(content: bytes) -> bytes | None:
    """UTF-8 into which a few letters were pasted from Windows-1252, if that is what it is."""
    text = content.decode(errors="surrogateescape")
    strays = len(content) - len(text.encode(errors="ignore"))
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    if sound < 4 * strays or re.search("[\udc80-\udcff]{2}", text):
        return None
    return _STRAY.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    ).encode()


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8 + 4 * min(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_fault(content: bytes) -> int | None:
    """Where the content stops being UTF-8."""
    place = len(content) if content.isascii() else 0
    while place < len(content):
        end = place + PIECE_BYTES
        try:
            place += codecs.utf_8_decode(content[place:end], "strict", end >= len(content))[1]
        except UnicodeDecodeError as error:
            return place + error.start
    return None


def _recoded(content: bytes, encoding: str) -> bytes:
    try:
        name = codecs.lookup(encoding).name
        if name in _NOT_CHARACTER_SETS:
            raise LookupError(name)
        if name == "utf-8" and _first_fault(content) is None:
            return content
        return content.decode(name).encode()
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        fault = f"Line {line} is not in the encoding {quoted(encoding)}."
    except (LookupError, ValueError):
        fault = f"The file cannot be read in the encoding {quoted(encoding)}."
    raise InvalidError.at("/file/encoding", f"{fault} " + _CURE)


def _line(content: bytes, place: int) -> int:
    return (content.count(b"\n", 0, place) or content.count(b"\r", 0, place)) + 1


def _reading(content: bytes, place: int, page: str) -> str:
    """The line and the cell around a byte."""
    line = _line(content, place)
    before = re.split(rb'[\r\n,;\t"]', content[max(place - 30, 0) : place])[-1]
    after = re.split(rb'[\r\n,;\t"]', content[place : place + 30])[0]
    return f"line {line} has {quoted((before + after).decode(page, 'replace'))}"
