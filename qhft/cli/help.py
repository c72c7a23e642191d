"""This module lays out --help.

It lists the commands by job, and gives each an example, its common options and then the rare ones.
"""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

JOBS = {
    "Compare the schemes": ("compare",),
    "Check fault tolerance": ("sequence", "verify", "audit", "inject"),
    "Find sequences and circuits": ("search", "design", "tune"),
    "Compute on blocks": ("encode",),
    "Measure failure rates": ("run", "estimate", "budget", "sweep", "plot"),
    "Go to a device and back": ("device", "circuit", "decode"),
}
_ALWAYS_COMMON = "--code --options --out --json --help"
_EXPERIMENT = "--scheme --circuit --noise --decoder --cycles"
_COMMON = {
    "compare": "--scheme --noise --p --details",
    "sequence": "--scheme",
    "verify": "--scheme --model",
    "audit": f"{_EXPERIMENT} --faults",
    "inject": f"{_EXPERIMENT} --list",
    "search": "--model --time-limit",
    "design": "--noise --ancillas --couplers --picture --state --time-limit",
    "tune": "--scheme --noise --decoder --steps",
    "encode": "--scheme --rounds --start --control",
    "run": f"{_EXPERIMENT} --p --shots --steady --seed",
    "estimate": f"{_EXPERIMENT} --p --steady --time-limit",
    "budget": f"{_EXPERIMENT} --p --by",
    "sweep": "--workers",
    "plot": "--per --where --tradeoff",
    "device": "--average",
    "circuit": f"{_EXPERIMENT} --p --start --end --format --target --no-reset",
    "decode": f"{_EXPERIMENT} --p --in --in-format --events --obs-in --doubts",
}


def example_and_text(command: Any) -> tuple[str, str]:
    """Returns a command's example, with which its docstring ends, and the text before that."""
    text, _, example = inspect.cleandoc(command.help).rpartition("Example: ")
    return example, text.strip()


def sections(command: Any, parameters: list[Any]) -> dict[str, list[Any]]:
    """Sorts a command's parameters under the titles of its help. A title that has none is left out."""
    common = {*_ALWAYS_COMMON.split(), *_COMMON[command.name].split()}
    by_title: dict[str, list[Any]] = {"Arguments": [], "Common options": [], "Rare options": []}
    for parameter in parameters:
        if not parameter.opts[0].startswith("-"):
            by_title["Arguments"].append(parameter)
        elif common & {*parameter.opts, *parameter.secondary_opts}:
            by_title["Common options"].append(parameter)
        else:
            by_title["Rare options"].append(parameter)
    return {title: members for title, members in by_title.items() if members}


def _write(command: Any, context: Any, formatter: Any, lists: dict[str, list[tuple[str, str]]]) -> None:
    """Writes a page of help: the example, the text, the usage, and then each of the `lists` under its title."""
    example, text = example_and_text(command)
    formatter.write(f"Example: {example}\n\n")
    formatter.write_text(text)
    formatter.write_paragraph()
    command.format_usage(context, formatter)
    for title, rows in lists.items():
        with formatter.section(title):
            formatter.write_dl(rows)


class Command(TyperCommand):
    """This is a command whose help sets its common options apart from the rare ones."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        lists = {
            title: [parameter.get_help_record(ctx) for parameter in parameters]
            for title, parameters in sections(self, self.get_params(ctx)).items()
        }
        _write(self, ctx, formatter, lists)


class Commands(TyperGroup):
    """This is `qhft` itself, whose help lists the commands by job."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        def summary(name: str) -> str:
            _, text = example_and_text(self.commands[name])
            first_paragraph = text.partition("\n\n")[0]
            return " ".join(first_paragraph.split())

        lists = {job: [(name, summary(name)) for name in names] for job, names in JOBS.items()}
        options = [record for option in self.get_params(ctx) if (record := option.get_help_record(ctx))]
        _write(self, ctx, formatter, lists | {"Options": options})
