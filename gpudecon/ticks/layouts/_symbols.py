"""The symbol of each row."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from gpudecon._errors import TickFileError
from gpudecon._types import Ints

# Western words have the odd accented letter. Other scripts, misread, give runs of them, and signs.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|^[^\0-\x7f]+$|[^\0-\x7fÀ-ÿŠšŽžŒœ€£®°]")
_NO_SUFFIX = ("NA", "NaN", "nan", "None", "null", "NULL", ".", "<NA>")


def of_rows(columns: Sequence[pl.Series], default: str, guessed_code_page: bool) -> tuple[list[str], Ints | None]:
    """The distinct symbols, and each row's index among them if there are several."""
    if not columns:
        return [default], None
    parts = [_as_label(column) for column in columns]
    text = parts[0] if len(parts) == 1 else pl.select(pl.concat_str(parts, separator="\x1f")).to_series()
    runs = text.rle().struct.unnest()
    written = [text[0]] if runs.height == 1 else runs["value"].unique().to_list()
    tidy = [_tidy(symbol, guessed_code_page) or default for symbol in written]
    index = {symbol: code for code, symbol in enumerate(sorted(set(tidy)))}
    if len(index) == 1:
        return list(index), None
    codes = np.array([index[symbol] for symbol in tidy])[runs["value"].cast(pl.Enum(written)).to_physical().to_numpy()]
    return list(index), np.repeat(codes, runs["len"].to_numpy())


def _tidy(written: str, guessed_code_page: bool) -> str:
    root, *others = (part.strip().strip("\0") for part in written.split("\x1f"))
    symbol = ".".join(filter(None, (root, *(part for part in others if part not in _NO_SUFFIX))))
    if guessed_code_page and _NOT_WESTERN.search(symbol):
        raise TickFileError(
            f"It is not UTF-8, and as Windows-1252 a symbol reads {symbol!r}. "
            "Name its code page, as in --encoding cp1251."
        )
    return unicodedata.normalize("NFC", symbol)


def _as_label(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    text = text.fill_null("") if text.null_count() else text
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text
