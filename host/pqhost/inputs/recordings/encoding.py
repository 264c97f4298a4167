"""Which encoding a file's names are in. Recorders use the code page of their country and do not say so."""

import codecs
import re

from pqhost.inputs.recordings.units import electrical_unit

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ASCII = bytes(range(128))
_SYMBOLS = "°µ²³±№–—«»„“”‘’·×€£©®™\xa0"


def detect_encoding(head: bytes, given: str | None = None) -> tuple[str, int]:
    """The encoding of a file that begins with `head`, and the length of its byte-order mark."""
    wanted = codecs.lookup(given).name.removesuffix("-sig") if given else None
    for mark, name in _MARKS:
        if head.startswith(mark) and (wanted is None or name.startswith(wanted)):
            return name, len(mark)
    if wanted not in (None, "utf-16", "utf-32"):
        return str(wanted), 0
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if wanted or (max(even, odd) > len(head[:400]) / 4 and min(even, odd) < max(even, odd) / 10):
        return (wanted or "utf-16") + ("-be" if even > odd else "-le"), 0
    return _code_page(head), 0


def _code_page(head: bytes) -> str:
    if head.isascii():
        return "utf-8"
    text = b"\n".join(line for line in head.splitlines() if not line.isascii())[: 1 << 16]
    decoded = text.decode("utf-8", "replace")
    broken = decoded.count("\ufffd")
    # A fixed-width field may cut a character in two, so a few broken ones are still UTF-8.
    if broken * 10 <= sum(character > "\x7f" for character in decoded):
        return "utf-8"
    scores = {"cp1251": _russian(text, "cp1251"), "cp1252": _western(text), "gb18030": _chinese(text)}
    scores["cp866"] = 0.9 * _russian(text, "cp866")  # of DOS recorders; the rarer one must be clearly better
    return max(scores, key=scores.__getitem__)


# Each score is the number of bytes above 127 that make sense in that code page.


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W\d_]+", text.replace("µ", " ")) if not word.isascii()]


def _russian(text: bytes, code_page: str) -> float:
    decoded = text.decode(code_page, "replace")
    score: float = sum(decoded.count(symbol) for symbol in _SYMBOLS if symbol != "µ")
    for word in _words(decoded):
        if re.fullmatch(r"[А-ЯЁІЇЄ]*[а-яёіїє]*|[а-я]{1,2}[А-Я]+[а-я]?|[А-Я][а-я]+[А-Я][а-я]*", word):
            score += len(word)
        elif re.fullmatch(r"[UI](?:[А-Я]+|[а-я]+)", word):  # Uа, Iср
            score += 1.01 * (len(word) - 1)
        elif electrical_unit(word):  # кB, with one letter Latin
            score += 1.01
        elif re.search(r"[A-Za-z]{2}[а-я][a-z]", word):  # an accent inside a Latin word
            score -= 0.5
    return score


def _western(text: bytes) -> float:
    decoded = text.decode("cp1252", "replace")
    score = sum(decoded.count(symbol) for symbol in _SYMBOLS)
    for word in _words(decoded):
        accented = sum(letter > "\x7f" for letter in word)
        if accented * 2 <= len(word) and not re.search(r"[^\0-\x7f]{3}|[a-zß-ÿ][À-Þ]", word):
            score += accented
    return score


def _chinese(text: bytes) -> float:
    score = 0.0
    for character in text.decode("gb18030", "ignore"):
        code = character.encode("gb18030")
        if len(code) == 2 and code[1] >= 0xA1 and (0xB0 <= code[0] <= 0xD7 or 0xA1 <= code[0] <= 0xA3):
            # The 3755 common characters, and punctuation. Russian capitals pair up as such too, but lie above 0xBF.
            score += 2.1 if min(code) < 0xC0 else 1.98
    return score
