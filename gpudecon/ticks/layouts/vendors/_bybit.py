"""Bybit's stream of trades. Its dumps are plain tables."""

from gpudecon.hooks import Preview, TickFormat
from gpudecon.ticks.layouts.vendors._common import CRYPTO, labelled


def recognise(table: Preview) -> TickFormat | None:
    found = labelled(table, "T", "s", "p", "S", "v")
    return TickFormat(time=found[:1], symbol=found[1:2], price=found[2:3], **CRYPTO) if found else None
