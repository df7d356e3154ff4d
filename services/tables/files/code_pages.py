"""Tell which code page a text is in, where it is neither Unicode nor Western European."""

import re

SAMPLED_BYTES = 1 << 16
CLEAR_LEAD = 0.05
"""How much less disorder than any other a reading needs, on charset-normalizer's scale."""

_BETWEEN_WORDS = re.compile(
    r"[\0-@\[-`{-~\xab\xb0\xbb\u2010-\u201e\u20ac\u2116\u3000-\u3002\uff01-\uff5e]"
)
_LATIN = r"(?=.*[A-Za-z])[A-Za-z\xc0-\u017f]+"
_WORDS = {
    **dict.fromkeys(["cp1250", "cp1254", "cp1257"], _LATIN),
    **dict.fromkeys(["cp1251", "koi8_r"], r"[\u0400-\u042f]?[\u0430-\u0491]+|[\u0400-\u042f]+"),
    "cp1253": r"[\u0386-\u03a9]?[\u03ac-\u03af\u03b1-\u03ce]+|[\u0386-\u03a9]+",
    "cp1255": r"[\u05d0-\u05ea]+",
    "cp1256": r"[\u0621-\u06d2]+",
    "cp874": r"[\u0e01-\u0e2e\u0e40-\u0e44][\u0e01-\u0e4e]*",
    **dict.fromkeys(["cp932", "euc_jp"], r"[\u3005\u3041-\u30ff\u4e00-\u9fff]+"),
    **dict.fromkeys(["gb18030", "cp950"], r"[\u4e00-\u9fff]+"),
    "cp949": r"[\uac00-\ud7a3]+",
}
"""What an everyday word looks like in each code page that is tried."""
_EASTERN, _BORROWED = ("cp932", "euc_jp", "gb18030", "cp949"), r"|[\u0410-\u044f]{3,}"
"""These code pages hold Cyrillic too."""
_EVERYDAY = {"cp949": "iso2022_kr", "gb18030": "gb2312"}
"""Older, smaller character sets. The full ones give a reading to nearly any bytes."""


def likely_code_pages(content: bytes, place: int) -> tuple[list[str], bool]:
    """Those that fit the text from that byte on, the likeliest first, and whether it is clear."""
    from charset_normalizer import from_bytes

    start = content.rfind(b"\n", 0, place) + 1
    cells = re.split(rb'[\r\n,;\t"]', content[start : place + SAMPLED_BYTES])
    cells = cells[:-1] if place + SAMPLED_BYTES < len(content) else cells
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    scores: dict[str, tuple[float, str]] = {}
    for page in _WORDS:  # one at a time, or the detector would stop at the first that looks good
        for found in from_bytes(sample, cp_isolation=[page]):
            if found.encoding == page:
                scores.setdefault(str(found), (found.chaos - found.coherence, page))
    ranked = sorted(scores, key=lambda text: scores[text][0])
    close = {t: scores[t][1] for t in ranked if scores[t][0] < scores[ranked[0]][0] + CLEAR_LEAD}
    shaped = {text: page for text, page in close.items() if _has_words(text, page, page)}
    usual = [page for t, page in shaped.items() if _has_words(t, page, _EVERYDAY.get(page, page))]
    pages = usual or list(shaped.values())
    return pages or list(close.values()), len(pages) == 1


def _has_words(text: str, page: str, letters: str) -> bool:
    """Whether nine in ten of the words beyond ASCII have that page's shape and those letters."""
    words = [word for word in _BETWEEN_WORDS.split(text) if not word.isascii()]
    fitting = sum(
        re.fullmatch(_WORDS[page] + _BORROWED * (page in _EASTERN), word) is not None
        and word.encode(letters, "ignore").decode(letters) == word
        for word in words
    )
    return 10 * fitting >= 9 * max(len(words), 1)
