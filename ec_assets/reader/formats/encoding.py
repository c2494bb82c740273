"""Find the encoding of a text file."""

import codecs
import re
from typing import NamedTuple

from ec_assets.reader import limits
from ec_assets.reader.formats.containers import NoTable, Part
from ec_assets.reader.log import Log
from ec_assets.reader.options import how_to_set

_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = "ec-assets-cp1252"
_WESTERN = "äöüßéèêëàâáãçñíìîïóòôõúùûåøæÄÖÜÉÅØÆÁÍÓÚÑ°º²³µ€£–’\xa0"
# What each code page is mostly used to write. A few words are too little for statistics on whole
# languages, but enough to see which page turns them into ordinary letters.
_CODE_PAGES = {
    "cp1252": _WESTERN,
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
    "cp1250": "äöüéáíóúýôąćęłńśźżčďěňřšťůžőűăşţĄĆĘŁŃŚŹŻČĚŘŠŽÚ°",
}


class Encoding(NamedTuple):
    name: str
    errors: str = "strict"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


def find_encoding(part: Part, stated: str | None, log: Log) -> Encoding:
    with part.open() as stream:
        head = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if wide := marked or _unmarked_utf16(head):
        log.detect(f"Text in {wide.upper()}.")
        return Encoding(wide)
    # Fixed-width exports may pad their cells with zero bytes, but hold no other control codes.
    if b"\0" in head.rstrip(b"\0") and (b"\n" not in head or re.search(rb"[\1-\7]", head)):
        raise NoTable("it is not text, a workbook or Parquet. Save the readings as CSV or .xlsx.")
    if stated:
        return Encoding(stated)
    legacy = _first_invalid_utf8(part)
    if legacy is None:
        log.detect("Text in UTF-8.")
        return Encoding("utf-8")
    sample = head + b"\n" + legacy
    words = set(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", sample))
    if 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= len(words):
        log.assume("Text in UTF-8, with stray bytes that are read as cp1252.")
        return Encoding("utf-8", _STRAY_BYTES)
    name = _code_page(b" ".join(sorted(words)))
    say = log.assume if name == "cp1252" else log.warn
    say(f"Text is read as {name}. If names look wrong, set {how_to_set('encoding', 'NAME')}.")
    return Encoding(name)


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_invalid_utf8(part: Part) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with part.open() as stream:
        while block := stream.read(limits.MAX_LINE_BYTES):
            if len(block) == limits.MAX_LINE_BYTES and b"\n" not in block and b"\r" not in block:
                limits.check(len(block) + 1, limits.MAX_LINE_BYTES, "bytes in a line")
            try:
                decoder.decode(block[:4] if block.isascii() else block)
            except UnicodeDecodeError as error:
                return block[max(error.start - 100, 0) :][: 2**16]
    return None


def _code_page(words: bytes) -> str:
    def ordinary(encoding: str) -> float:
        text = words.decode(encoding, "replace")
        special = [letter for letter in text if not letter.isascii()]
        misplaced = len(re.findall("[a-z][À-Þ€£]|[a-z][²³°–\xa0][a-z]", text))
        count = sum(letter in _CODE_PAGES[encoding] for letter in special) - misplaced
        return count / max(len(special), 1)

    best = max(_CODE_PAGES, key=ordinary)
    if ordinary(best) > 0.7 and not re.search(rb"[\x80-\xff]{4}", words):
        return best
    from charset_normalizer import from_bytes  # slow to import, and rarely needed

    others = ["cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030"]
    guess = from_bytes(words, cp_isolation=[best, *others]).best()
    return guess.encoding if guess else best
