"""The progress bar of a long command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pqhost.base.wording import plain


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float], None] | None]:
    """A bar on standard error, if that is a terminal. It takes the fraction done, and leaves nothing behind."""
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(plain(name), total=None)
        yield lambda fraction: bar.update(task, total=1, completed=fraction)
