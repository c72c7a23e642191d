"""Writes docs/generated/, the reference of the command line and of the Python API, from the code."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import qhft
from qhft.cli.help import EXPERIMENT, JOBS, example_and_text, sections
from qhft.cli.main import app

FOLDER = Path(__file__).parents[1] / "docs/generated"
NOTICE = "<!-- `make docs` writes this page from the code. -->"
# Users get the other classes from functions and class methods.
MADE_DIRECTLY = ("Block", "Branch", "Experiment", "Noise", "Retry", "SurfaceYardstick")


def _markdown(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        if paragraph.startswith(("\b", ">>>")):
            yield "```text\n" + inspect.cleandoc("\n" + paragraph.removeprefix("\b\n")) + "\n```"
        else:
            parts = re.split(r"(`[^`]*`)", " ".join(paragraph.split()))
            escaped = (part if part.startswith("`") else re.sub(r"([*|])", r"\\\1", part) for part in parts)
            yield re.sub(r"\bdocs/([\w/-]+\.md)", r"[\1](../\1)", "".join(escaped))


def _row(parameter: Any) -> str:
    is_option = parameter.opts[0].startswith("-")
    names = ", ".join([*parameter.opts, *parameter.secondary_opts]) if is_option else parameter.name.upper()
    value = f" {parameter.metavar or 'N'}" if is_option and not parameter.is_flag else ""
    has_default = parameter.default is not None and parameter.default is not False and not parameter.required
    default = "required" if parameter.required else f"`{parameter.default}`" if has_default else ""
    return f"| `{(names + value).replace('|', '/')}` | {default} | {' '.join(_markdown(parameter.help or ''))} |"


def _table(title: str, parameters: list[Any]) -> str:
    return "\n".join([f"| {title} | default | meaning |", "| --- | --- | --- |", *map(_row, parameters)])


def command_line() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    yield from ("# The command line", NOTICE, *_markdown(example_and_text(root)[1]))
    shared = {title: rows for title, rows in sections(root.commands["run"].params).items() if title in EXPERIMENT}
    yield from ("## The options of an experiment", "Most commands take these, and list them only by name.")
    yield from (_table(title, parameters) for title, parameters in shared.items())
    shared_rows = {_row(parameter) for parameters in shared.values() for parameter in parameters}
    for job, names in JOBS.items():
        yield f"## {job}"
        for command in (root.commands[name] for name in names):
            example, text = example_and_text(command)
            yield from (f"### qhft {command.name}", f"```text\n{example}\n```", *_markdown(text))
            parameters = [parameter for group in sections(command.params).values() for parameter in group]
            if flags := [f"`{parameter.opts[0]}`" for parameter in parameters if _row(parameter) in shared_rows]:
                yield f"Of [the options of an experiment](#the-options-of-an-experiment), it takes {', '.join(flags)}."
            yield _table("option", [parameter for parameter in parameters if _row(parameter) not in shared_rows])


def _signature(function: Any) -> str:
    """Without types, whose spelling differs between versions of Python."""
    public = (x for x in inspect.signature(function).parameters.values() if x.name != "self" and x.name[0] != "_")
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in public]))


def _members(kind: Any) -> Iterator[str]:
    fields = (
        [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else getattr(kind, "_fields", ())
    )
    if public := [f"`{name}`" for name in fields if name[0] != "_"]:
        yield f"Fields: {', '.join(public)}."
    own = {name for base in kind.__mro__ if base.__module__.startswith("qhft") for name in vars(base)}
    for name in sorted(name for name in own - set(fields) if name[0] != "_"):
        member = getattr(kind, name)
        has_text = inspect.isroutine(member) or hasattr(member, "__get__")
        text = list(_markdown(inspect.cleandoc(member.__doc__ or ""))) if has_text else []
        yield f"**`{name}{_signature(member) if inspect.isroutine(member) else ''}`** {''.join(text[:1])}".strip()
        yield from text[1:]


def python_api() -> Iterator[str]:
    yield from ("# The Python API", NOTICE, *_markdown(inspect.cleandoc(qhft.__doc__ or "").partition("\n\n")[2]))
    for name in sorted(vars(qhft)["__all__"], key=lambda name: (name[0].isupper(), name)):
        public = getattr(qhft, name)
        yield f"## {name}"
        if inspect.isfunction(public) or name in MADE_DIRECTLY:
            yield f"`qhft.{name}{_signature(public)}`"
        yield from _markdown(inspect.cleandoc(public.__doc__))
        if inspect.isclass(public):
            yield from _members(public)


def pages() -> dict[str, str]:
    return {name: "\n\n".join(parts) + "\n" for name, parts in (("cli.md", command_line()), ("api.md", python_api()))}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text)
