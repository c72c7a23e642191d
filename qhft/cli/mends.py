"""A message may come from code that many commands share, and name an option that the command in hand lacks."""

import re
from functools import cache
from typing import Any

import typer

FLAG = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*(?![\w-])")


@cache
def flags_by_command(app: typer.Typer) -> dict[str, set[str]]:
    """Returns the long flags that each command takes."""
    root: Any = typer.main.get_command(app)

    def flags_of(command: Any) -> set[str]:
        names = (name for option in command.params for name in (*option.opts, *option.secondary_opts))
        return {"--help", *filter(FLAG.fullmatch, names)}

    return {name: flags_of(command) for name, command in root.commands.items()}


def with_owners(message: str, app: typer.Typer, command: str) -> str:
    """Returns the message with a sentence on each option that it names and that only other commands take.

    An option needs none if the message names a command that takes it.
    """
    named = dict.fromkeys(FLAG.findall(message))
    if not named or command not in (flags := flags_by_command(app)):
        return message
    mentioned = {command, *re.findall(r"`(?:qhft )?(\w+)", message)}
    for flag in named:
        owners = [name for name, own in flags.items() if flag in own]
        if not owners or mentioned.intersection(owners):
            continue
        if command == "sweep" and "run" in owners:
            return f"{message} In a sweep, such options are keys of the file, as `qhft sweep --help` lists them."
        owner = "run" if "run" in owners else owners[0]
        message += f" {flag} is an option of `qhft {owner}`, and not of `qhft {command}`."
    return message
