"""Decoding a text file's bytes, and guessing the encoding if the file does not mark it."""

import codecs
import re
from collections.abc import Collection

from .options import TableError
from .words import shorten, word_key

# Byte-order marks. That of UTF-32 starts with that of UTF-16, so it must be tested first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The most common code pages come first, because the first one wins a tie.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "mac_roman", "cp850"),
)
# Symbols that are normal inside a word, such as apostrophes and dashes.
_JOINERS = "\u2019\xb4\u2013\u2014\xa0\xad\xb7\u2026"
# The encoding is guessed from this many bytes.
_SAMPLE = 1 << 16
# Fixed-width exports fill a text up with zero bytes. Damage is a whole disk block of them.
_ZERO_PADDING = re.compile(r'(?<=[^\d\0])\0{1,255}(?=["\t,;|\r\n])')


def decode(content: bytes, encoding: str | None, known: Collection[str], notes: list[str]) -> str:
    """Return the text. The `known` words, which it may contain, help to guess a code page."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content[:_SAMPLE])
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise TableError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        row = _row_after(content[: error.start].decode(encoding or "utf-8", "replace"))
        if encoding not in (None, "utf-8-sig"):
            raise TableError(
                f"Row {row} is not valid {encoding}: the file is damaged, or mixes encodings. "
                "Correct that row, or give the right --encoding."
            ) from None
        if b"\0" in content:
            text = "\0"
        elif marked or _is_mostly_utf8(content):
            text = _mixed_utf8(content)
            notes.append(f"Row {row} is not valid UTF-8. Its invalid bytes are read as cp1252.")
        else:
            text = _code_page(content, known, notes)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        text = _ZERO_PADDING.sub("", text)
    if "\0" in text or (not text and b"\0" in content):
        if 0 < text.count("\0") < len(text) / 100:
            row = _row_after(text.partition("\0")[0])
            raise TableError(f"Row {row} holds a zero byte: the file is damaged.")
        raise TableError(
            "It is not CSV, a workbook or Parquet. If it is text, give its --encoding."
        )
    return text


def _row_after(text: str) -> int:
    return len(re.findall("\r\n?|\n", text)) + 1


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 without a mark: every other byte of its digits and delimiters is zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mixed_utf8(content: bytes) -> str:
    """Decode UTF-8 into which a Windows program has written some text of its own."""
    # "surrogateescape" turns the invalid byte b into the character 0xDC00 + b.
    as_cp1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
    return content.decode("utf-8", "surrogateescape").translate(as_cp1252)


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether most characters beyond ASCII are valid UTF-8, which is rare in a code page."""
    text = content.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid >= invalid


def _code_page(content: bytes, known: Collection[str], notes: list[str]) -> str:
    """Decode with the most likely code page, and add a note that shows the result."""
    from charset_normalizer import from_bytes

    # Only cells with characters beyond ASCII tell anything about the code page.
    cells = re.split(rb'[,;\t\r\n"]+', content[: 16 * _SAMPLE])[:-1]
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    words = [word_key(word) for word in known if not word.isascii()]
    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=1.0)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    # In Latin scripts, bytes above 127 stand alone among ASCII letters. In others they form runs.
    in_runs = 3 * len(re.findall(rb"[\x80-\xff]{3}", sample))
    latin = in_runs < len(re.findall(rb"[\x80-\xff]", sample)) / 2
    likely = "cp1252" if latin or not matches else matches[0].encoding
    if latin and re.search(rb"(\x83[\x40-\x96]){3}", sample):
        likely = "cp932"  # Japanese katakana, whose second bytes are ASCII letters

    def rank(page: str) -> tuple[int, float, bool]:
        """Sort by the known words found, then by how strange the text looks."""
        text = sample.decode(page, "replace")
        # A symbol inside a word, as in "Wroc³aw", shows that the code page is wrong.
        inner = "".join(re.findall(r"(?<=[A-Za-z])[^\x00-\x7f]+(?=[a-z])", text))
        odd = any(not (c.isalpha() or c in _JOINERS) for c in inner)
        suspect = odd + chaos.get(page, 1.0) * (page != likely)
        return -sum(word in word_key(text) for word in words), suspect, page != likely

    for page in sorted(_CODE_PAGES, key=rank):
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        example = re.findall(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", text[: 16 * _SAMPLE])
        shown = f", which gives {shorten(example[0])!r}" if example else ""
        notes.append(f"It is not UTF-8. Read as {page}{shown}; if that is wrong, give --encoding.")
        return text
    raise TableError("Its encoding is unknown. Give it with --encoding.")
