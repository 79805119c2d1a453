"""Bytes in any encoding and with any line ends, to UTF-8 chunks of whole lines."""

import codecs
from collections.abc import Iterator

from gpudecon._support._errors import TickFileError

LONGEST_LINE = 1 << 20
STRAY = "\N{REPLACEMENT CHARACTER}"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\x0c\x1a\x1b"))


def find_encoding(head: bytes, given: str | None) -> str:
    """A byte-order mark decides, then the user, and otherwise it is UTF-8."""
    if not head:
        raise TickFileError("It is empty. Check the export or the download.")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return codecs.lookup(given).name
    if len(head) - len(head.translate(None, _CONTROLS)) > 0.05 * len(head):
        raise TickFileError(
            "It is a binary file of an unknown kind. Export the ticks as CSV or Parquet; or, if it is UTF-16 without a "
            "byte-order mark, give `encoding='utf-16-le'`."
        )
    return "utf-8"


def as_utf8(chunk: bytes) -> bytes:
    """With STRAY in place of bytes that are not UTF-8. They matter only in a column that is needed."""
    return chunk if chunk.isascii() else chunk.decode(errors="replace").encode()


def not_utf8(what: str) -> TickFileError:
    return TickFileError(f"{what} not UTF-8. Name the file's code page, as in `encoding='cp1252'` or `encoding='gbk'`.")


def _transcoded(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in blocks:
            yield decoder.decode(block).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise TickFileError(f"It is truncated, or not {encoding} ({error}). Check it, or set `encoding`.") from error


def as_text(blocks: Iterator[bytes], encoding: str) -> Iterator[str]:
    if encoding == "utf-8":
        return codecs.iterdecode(blocks, "utf-8-sig", "replace")
    return map(bytes.decode, _transcoded(blocks, encoding))


def whole_lines(blocks: Iterator[bytes], encoding: str) -> Iterator[tuple[bytes, bool]]:
    """Chunks that end between rows, with \\n for every line end, and whether each is the last."""
    blocks = filter(None, blocks if encoding == "utf-8" else _transcoded(blocks, encoding))
    rest, block = b"", next(blocks, b"").removeprefix(codecs.BOM_UTF8)
    for following in blocks:
        if b'"' in rest or b'"' in block or b"\n" not in block:
            rest, block = b"", rest + block
        cut = _between_rows(block)
        chunk, rest, block = b"".join([rest, memoryview(block)[:cut]]), block[cut:], following  # one copy
        _check_length(chunk, rest)
        if chunk:
            yield with_newlines(chunk), False
    _check_length(chunk := rest + block)
    yield with_newlines(chunk), True


def with_newlines(chunk: bytes) -> bytes:
    return chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def _check_length(*chunks: bytes) -> None:
    for chunk in chunks:
        for start in range(0, len(chunk) - LONGEST_LINE + 1, LONGEST_LINE // 2):
            if all(chunk.find(end, start, start + LONGEST_LINE) < 0 for end in (b"\n", b"\r")):
                raise TickFileError(
                    f"It has a line over the limit of {LONGEST_LINE:,} bytes, so it is no table of ticks."
                )


def _between_rows(chunk: bytes) -> int:
    """After the last line end that is outside quotes, if one is near."""
    cut = last = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r", 0, -1) + 1)
    if b'"' in chunk:
        quotes = chunk.count(b'"', 0, cut)
        for _ in range(64):
            if quotes % 2 == 0 and cut:
                return cut
            earlier = chunk.rfind(b"\n", 0, max(cut - 1, 0)) + 1
            quotes, cut = quotes - chunk.count(b'"', earlier, cut), earlier
    return last
