"""Progress and tables. Names from users' files are printed as text, never as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

if TYPE_CHECKING:
    import pandas as pd

    from ec_assets.pipeline.common.comparison import Comparison

_LABELS = ("node", "model", "method", "level", "lead", "Part", "Day", "Site", "Variable")


def console(stderr: bool = False) -> Console:
    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
    if not plain.is_terminal:
        plain.width = 200  # a log has no edge to cut a table at
    return plain


@contextmanager
def showing_progress() -> Iterator[Callable[[str, int, int], None]]:
    """A live bar on a terminal; in a log, a line for each stage."""
    out, seen = console(stderr=True), set()
    text = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), text, BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=out, transient=True, disable=not out.is_terminal) as bar:
        task = bar.add_task("Starting")

        def show(what: str, done: int, total: int) -> None:
            bar.update(task, description=what, completed=min(done, total - 0.01), total=total)
            if not out.is_terminal and what not in seen:
                seen.add(what)
                out.print(f"{what} ...")

        yield show


def print_comparison(comparison: "Comparison", skip: str | None = None) -> None:
    for title, rows in comparison.tables.items():
        if title != skip:
            print_table(title, rows)
    console().print(f"\n{comparison.caption}", style="dim")


def print_table(title: str, rows: "pd.DataFrame") -> None:
    print_rows(title, list(rows), rows.itertuples(index=False))


def print_rows(title: str, columns: list[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for name in columns:
        table.add_column(name, justify="left" if name in _LABELS else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(f"\n{title}", style="bold")
    console().print(table)
