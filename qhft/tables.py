"""Results are shown as paragraphs and tables, in the same words in a terminal, by `print` and in a notebook."""

import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import IO, Any


def number(value: float | None, form: str = ".3e") -> str:
    """Formats a number for a table, in which a dash stands for None."""
    return "-" if value is None else format(value, form)


class Table:
    """This is a table whose first column is aligned to the left, and the others to the right."""

    def __init__(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.headings = headings
        self.rows = [[str(cell) for cell in row] for row in rows]

    def print(self, file: IO[str] | None = None) -> None:
        """Prints the table to a file or to standard output, with such lines as that can show."""
        from rich import box, console, table

        drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, heading in enumerate(self.headings):
            drawn.add_column(heading, justify="right" if index else "left")
        for row in self.rows:
            drawn.add_row(*row)
        # The console is so wide that no number is ever cut short.
        plain: dict[str, Any] = dict.fromkeys(("markup", "highlight", "emoji", "force_jupyter"), False)
        console.Console(file=file, width=1000, force_terminal=False if file else None, **plain).print(drawn)

    def __str__(self) -> str:
        self.print(text := io.StringIO())
        return text.getvalue().rstrip("\n")

    def html(self) -> str:
        """Returns the table as HTML, in which each cell stays text."""

        def line(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{line('th', self.headings)}</thead><tbody>{body}</tbody></table>"


Part = str | Table


def print_parts(parts: Iterable[Part]) -> None:
    """Prints paragraphs and tables to standard output, one below the other."""
    for part in parts:
        if isinstance(part, Table):
            part.print()
        else:
            print(part)


class Shown:
    """A result of this class shows its `_parts` when it is printed, and when it is the value of a notebook's cell."""

    def _parts(self) -> Iterable[Part]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n".join(map(str, self._parts()))

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        def html(part: Part) -> str:
            if isinstance(part, Table):
                return part.html()
            return f'<p style="white-space: pre-wrap">{escape(part.strip())}</p>'

        return "".join(map(html, self._parts()))


def show(result: Shown) -> None:
    """Prints a result as `print` does, but with tables that suit the terminal."""
    print_parts(result._parts())  # noqa: SLF001
