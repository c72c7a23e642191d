"""The layout of --help: the commands by job, and for each an example, its common options and then the rare ones."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

JOBS = {
    "Compare the schemes": ("compare",),
    "Check fault tolerance": ("sequence", "verify", "audit", "inject"),
    "Find sequences and circuits": ("search", "design", "tune"),
    "Measure failure rates": ("run", "estimate", "sweep", "plot"),
    "Go to a device and back": ("device", "circuit", "decode"),
}
_ALWAYS_COMMON = "--code --out --json --help"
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
    "run": f"{_EXPERIMENT} --p --shots --steady --seed",
    "estimate": f"{_EXPERIMENT} --p --steady",
    "sweep": "--workers",
    "plot": "--per --where",
    "device": "--average",
    "circuit": f"{_EXPERIMENT} --p --start --end --format",
    "decode": f"{_EXPERIMENT} --p --in --in-format",
}


def example_and_text(command: Any) -> tuple[str, str]:
    """A command's docstring ends with its example."""
    text, _, example = inspect.cleandoc(command.help).rpartition("Example: ")
    return example, text.strip()


def sections(command: Any, parameters: list[Any]) -> dict[str, list[Any]]:
    common = {*_ALWAYS_COMMON.split(), *_COMMON[command.name].split()}
    found: dict[str, list[Any]] = {"Arguments": [], "Common options": [], "Rare options": []}
    for parameter in parameters:
        is_option = parameter.opts[0].startswith("-")
        found[
            ("Common options" if common & set(parameter.opts) else "Rare options") if is_option else "Arguments"
        ].append(parameter)
    return {title: own for title, own in found.items() if own}


def _write(command: Any, context: Any, formatter: Any, lists: dict[str, list[tuple[str, str]]]) -> None:
    example, text = example_and_text(command)
    formatter.write(f"Example: {example}\n\n")
    formatter.write_text(text)
    formatter.write_paragraph()
    command.format_usage(context, formatter)
    for title, rows in lists.items():
        with formatter.section(title):
            formatter.write_dl(rows)


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        parts = sections(self, self.get_params(ctx))
        _write(self, ctx, formatter, {title: [x.get_help_record(ctx) for x in own] for title, own in parts.items()})


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        def summary(name: str) -> str:
            return " ".join(example_and_text(self.commands[name])[1].partition("\n\n")[0].split())

        lists = {job: [(name, summary(name)) for name in names] for job, names in JOBS.items()}
        options = [record for option in self.get_params(ctx) if (record := option.get_help_record(ctx))]
        _write(self, ctx, formatter, lists | {"Options": options})
