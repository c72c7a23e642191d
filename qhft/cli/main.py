"""This is the `qhft` command.

Its exit status is 0 for done or passed, 1 for a failed check, 2 for bad input, 3 for an unexpected error and 130 for an
interrupt.
"""

import io
import logging
import os
import re
import sys
import traceback
from typing import Annotated

import typer

import qhft
from qhft import interrupts
from qhft.cli import audit, budget, circuits, compare, decoding, design, device, encoding, estimate, sampling, sequences
from qhft.cli.display import CheckFailed
from qhft.cli.help import Command, Commands
from qhft.cli.mends import with_owners
from qhft.cli.options_file import with_options_file
from qhft.errors import InputError

UNEXPECTED, INTERRUPTED = 3, 130

app = typer.Typer(
    cls=Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    compare.compare,
    sequences.sequence,
    sequences.verify,
    sequences.search,
    device.device,
    design.design,
    design.tune,
    encoding.encode,
    circuits.circuit,
    circuits.inject,
    audit.audit,
    sampling.run,
    estimate.estimate,
    budget.budget,
    decoding.decode,
    sampling.sweep,
    sampling.plot,
):
    app.command(cls=Command)(with_options_file(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(qhft.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Design, verify, compile and simulate fault-tolerant syndrome measurement.

    With --json, standard output holds JSON alone. Notes and progress go to standard error. The exit status is 0 for
    done or passed, 1 for a failed check, 2 for bad input, 3 for an unexpected error or a closed pipe, and 130 for an
    interrupt. QHFT_TRACEBACK=1 shows where an unexpected error arose.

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
    """Refuses a second value for an option that a user might think takes several.

    The parser would keep the last value in silence, and a check would then pass for the wrong thing.
    """
    names = [argument.partition("=")[0] for argument in arguments if argument.startswith("--")]
    mends = {"--model": "Leave it out for all three", "--options": "Put all the keys in one file"}
    mends |= {"--control": "`qhft sweep` takes several", "--follow-up": "A protocol file can have several"}
    if arguments[:1] != ["plot"]:
        mends["--circuit"] = "`qhft sweep` takes several"
    if arguments[:1] != ["compare"]:
        mends["--scheme"] = "`qhft compare` and `qhft sweep` take several"
        mends["--code"] = "A CSS pair is --code HX,HZ, and `qhft compare` takes several codes"
    for name, mend in mends.items():
        if names.count(name) > 1:
            raise InputError(f"{name} is given twice, and takes one value. {mend}.")


class _Notes(logging.Handler):
    """This handler prints each of qhft's notes once, on standard error."""

    def __init__(self, command: str) -> None:
        super().__init__()
        self.command = command
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self.said:
            return
        self.said.add(record.getMessage())
        # Standard error is looked up each time, since a progress bar stands in for it while it runs.
        print(f"note: {with_owners(record.getMessage(), app, self.command)}", file=sys.stderr)


def _command(arguments: list[str]) -> str:
    return arguments[0] if arguments else ""


def _status(arguments: list[str]) -> int:
    """Runs a command and returns its exit status. Any error is printed, and not raised."""
    try:
        _check_repeats(arguments)
        with interrupts.ending_the_command():
            app(_join_ps(arguments), prog_name="qhft")
    except CheckFailed:
        return 1
    except InputError as error:
        print(f"qhft: {with_owners(str(error), app, _command(arguments))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as ending:
        # Typer and Rich exit with 1 when the reader of a pipe has left.
        return UNEXPECTED if ending.code == 1 else int(ending.code or 0)
    except Exception as error:
        if os.environ.get("QHFT_TRACEBACK"):
            traceback.print_exc()
        print(
            f"qhft: stopped by an unexpected {type(error).__name__}: {error}. This is no verdict on your input. "
            "Set QHFT_TRACEBACK=1 to see where it arose.",
            file=sys.stderr,
        )
        return UNEXPECTED
    return 0


def _after_an_interrupt(arguments: list[str]) -> str:
    """Says what is kept, for the commands that keep anything."""
    command = _command(arguments)
    has_out = any(argument.startswith(("--out", "-o")) for argument in arguments)
    if command in ("compare", "sweep") or (command == "run" and has_out):
        return " The counts so far are saved, and the same command resumes."
    if command == "run":
        return " Nothing was saved. With --out, a run keeps its counts and can be resumed."
    if command in ("design", "search") and has_out:
        return " If it had found anything, the best so far is written."
    return ""


def main(arguments: list[str] | None = None) -> None:
    """Runs the command in these arguments, or else in those of the process, and exits with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the console cannot show must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    given = sys.argv[1:] if arguments is None else arguments
    logging.getLogger("qhft").handlers = [_Notes(_command(given))]
    status = _status(given)
    if status == INTERRUPTED:
        print(f"qhft: interrupted.{_after_an_interrupt(given)}", file=sys.stderr)
        if arguments is None:
            # All is saved, and Python would wait for batches that are in compiled code.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
    sys.exit(status)
