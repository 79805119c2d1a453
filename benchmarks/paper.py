"""The paper's method, `xi` and all the measures on real days, beside an earlier checkout. Prints Markdown.

python -m benchmarks.paper BEFORE FILE [FILE ...]
"""

import os
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.timing import header, race, row, shown
from benchmarks.versions import Version

OPTIONS = ("method='paper'", "xi=10", "measures='all'")

if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    header("Days", "Option", "Time", "Before", "Times as fast")
    with closing(Version(Path(__file__).parents[1])) as now, closing(Version(Path(sys.argv[1]))) as before:
        for file in sys.argv[2:]:
            for option in OPTIONS:
                call = f"gd.analyze({file!r}, workers=1, {option})"
                ours, theirs = race(partial(now, call), partial(before, call), rounds=3)
                row(Path(file).stem, f"`{option}`", shown(ours), shown(theirs), f"{theirs / ours:.2f}")
