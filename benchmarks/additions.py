"""What matching quotes and the library of measures cost. Prints Markdown.

python -m benchmarks.additions TRADES QUOTES [TRADES QUOTES ...]
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import gpudecon as gd
from benchmarks.timing import header, race, row, shown

if __name__ == "__main__":
    warnings.simplefilter("ignore", gd.GpudeconWarning)
    header(
        "Trades",
        "Trades and quotes apart",
        "Matched, over that",
        "`all`",
        "`library`, over that",
    )
    for trades, quotes in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        study, matched = partial(gd.analyze, trades), partial(gd.analyze, trades, quotes=quotes)
        calls = (
            study,
            partial(gd.analyze, quotes),
            matched,
            *(partial(study, measures=word) for word in ("all", "library")),
        )
        alone, of_quotes, both, usual, library = race(*calls, rounds=5)
        apart = alone + of_quotes
        row(Path(trades).name, shown(apart), f"{both / apart:.2f}", shown(usual), f"{library / usual:.2f}")
