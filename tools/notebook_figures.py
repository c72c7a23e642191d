"""Runs the manual's page of Python, and saves the figures that its cells give."""

import doctest
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

PAGE = Path(__file__).parents[1] / "docs/tutorials/python.md"


def as_doctest(text: str) -> str:
    """Marks the empty lines within an output, which doctest would take for its end."""
    return re.sub(r"(?m)^\n(?!>>> |\Z)", "<BLANKLINE>\n", text)


def path_of(number: int) -> Path:
    return PAGE.with_name(f"{PAGE.stem}-{number}.png")


if __name__ == "__main__":
    names: dict[str, Any] = {}
    figures: list[Figure] = []
    for cell in re.findall(r"(?ms)^```python\n(.*?)^```", PAGE.read_text()):
        for example in doctest.DocTestParser().get_examples(as_doctest(cell)):
            if example.want.startswith("<Picture"):
                figures.append(eval(example.source, names))
            else:
                exec(example.source, names)
    for number, figure in enumerate(figures, 1):
        figure.savefig(path_of(number), dpi=120)
