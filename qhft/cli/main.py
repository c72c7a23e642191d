"""The `qhft` command. Exit status: 0 done or passed, 1 a check failed, 2 bad input, 130 interrupted."""

import logging
import re
import signal
import sys
from typing import Annotated

import typer

import qhft
from qhft.cli import circuits, compare, design, sampling
from qhft.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    compare.compare,
    design.sequence,
    design.verify,
    design.search,
    circuits.circuit,
    circuits.inject,
    circuits.audit,
    sampling.run,
    sampling.estimate,
    sampling.sweep,
    sampling.plot,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(qhft.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Design, verify, compile and simulate short fault-tolerant syndrome measurement sequences.

    Example: qhft compare
    """


def _join_ps(arguments: list[str]) -> list[str]:
    """Lets --p take several values, which an option otherwise cannot."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-2:-1] == ["--p"] and re.match(r"[-+]?[\d.]", argument):
            joined[-1] += f" {argument}"
        else:
            joined.append(argument)
    return joined


def _check_repeats(arguments: list[str]) -> None:
    """The parser would keep the last value in silence, and a check would then pass for the wrong thing."""
    names = [argument.partition("=")[0] for argument in arguments if argument.startswith("--")]
    mends = {"--code": "A CSS pair is --code HX,HZ", "--model": "Leave it out for all three"}
    if arguments[:1] != ["compare"]:
        mends["--scheme"] = "`qhft compare` and `qhft sweep` take several"
    for name, mend in mends.items():
        if names.count(name) > 1:
            raise InputError(f"{name} is given twice, and takes one value. {mend}.")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar stands in for standard error while it runs.
        print(f"note: {record.getMessage()}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    logging.getLogger("qhft").handlers = [_Notes()]
    # Schedulers end a job with SIGTERM; it saves as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = sys.argv[1:] if arguments is None else arguments
        _check_repeats(arguments)
        app(_join_ps(arguments), prog_name="qhft")
    except InputError as error:
        print(f"qhft: {error}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as ending:
        if ending.code == 130:
            print("qhft: interrupted. What was written is kept; the same command with --out resumes.", file=sys.stderr)
        raise
    finally:
        signal.signal(signal.SIGTERM, before)
