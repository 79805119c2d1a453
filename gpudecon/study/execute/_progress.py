"""The bar that a long run shows."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int], None]  # bytes read and days done so far


@contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Progress]:
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda read, days: None
        return
    from rich import console, progress

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[days]:,} days"),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total, days=0)
        yield lambda read, days: bar.update(task, completed=read, days=days)
