"""This module lays out --help.

It lists the commands by job, and gives each an example, and then its options by what they describe.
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
# The options of a long help are grouped by what they describe. Within a group, the most used come first.
EXPERIMENT = {
    "The code and the scheme": "--code --scheme --circuit --control --gadget --faults --follow-up --tries --ahead "
    "--reset --reuse --first-qubit --allow-gauge-detectors --state --data --couplers --ancillas --max-gates "
    "--keep-distance --joint --surface",
    "The noise": "--noise --p --input --spam --idle --wait --bias --erasure --loss --leakage --unseen",
    "The decoder": "--decoder --width --dem",
    "The shot": "--cycles --steady --start --end --basis --period --postselect --max-doubt",
}
_GROUPS = EXPERIMENT | {
    "The run": "--shots --max-errors --precision --time-limit --steps --effort --by --tradeoff --observables --memory "
    "--max-offenders --seed --workers --cluster --engine",
    "Input and output": "--in --in-format --events --obs-in --obs-in-format --appended-observables --marks "
    "--sweep --sweep-format --check --out --out-format --format --target --detectors --doubts --picture --diagram "
    "--list --details --options --json --help",
}
# A command with no more options than this lists them all together.
_MOST_UNGROUPED = 15


def example_and_text(command: Any) -> tuple[str, str]:
    """Returns a command's example, with which its docstring ends, and the text before that."""
    text, _, example = inspect.cleandoc(command.help).rpartition("Example: ")
    return example, text.strip()


def sections(parameters: list[Any]) -> dict[str, list[Any]]:
    """Sorts a command's parameters under the titles of its help. A title that has none is left out."""
    options = [parameter for parameter in parameters if parameter.opts[0].startswith("-")]
    by_title = {"Arguments": [parameter for parameter in parameters if parameter not in options]}
    if len(options) <= _MOST_UNGROUPED:
        by_title["Options"] = options
    else:
        by_flag = {max(option.opts, key=len): option for option in options}
        for title, flags in _GROUPS.items():
            by_title[title] = [by_flag.pop(flag) for flag in flags.split() if flag in by_flag]
        by_title["Other options"] = [*by_flag.values()]
    return {title: members for title, members in by_title.items() if members}


def _write(command: Any, context: Any, formatter: Any, lists: dict[str, list[tuple[str, str]]]) -> None:
    """Writes a page of help: the example, the text, the usage, each of the `lists` under its title, and the JSON."""
    example, text = example_and_text(command)
    text, break_, on_json = text.partition("\n\nThe JSON")
    formatter.write(f"Example: {example}\n\n")
    formatter.write_text(text)
    formatter.write_paragraph()
    command.format_usage(context, formatter)
    for title, rows in lists.items():
        with formatter.section(title):
            formatter.write_dl(rows)
    if on_json:
        formatter.write_paragraph()
        formatter.write_text(break_.lstrip() + on_json)


class Command(TyperCommand):
    """This is a command whose help groups its options by what they describe."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        lists = {
            title: [parameter.get_help_record(ctx) for parameter in parameters]
            for title, parameters in sections(self.get_params(ctx)).items()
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
