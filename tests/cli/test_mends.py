"""The advice of a message has to exist: its options, their values and its commands."""

import ast
import re

import pytest
from support import ROOT

from qhft.building.finding_schemes import is_built_in
from qhft.cli.main import app
from qhft.cli.mends import FLAG, flags_by_command, with_owners
from qhft.decoders.choices import DECODERS
from qhft.noise.noise_models import model_names
from qhft.protocols.gadgets import GADGETS

# The second of these is sinter's.
FLAGS = {"--version", "--decoders"}.union(*flags_by_command(app).values())
VALUES = {
    "--decoder": DECODERS.__contains__,
    "--noise": model_names().__contains__,
    "--gadget": GADGETS.__contains__,
    "--scheme": is_built_in,
}
# These words go on with a sentence, and are no value of the option before them.
PROSE = {"and", "or", "file", "takes", "changes", "is", "instead", "as", "for", "names"}


def unknown_advice(text):
    yield from (flag for flag in FLAG.findall(text) if flag not in FLAGS)
    yield from (name for name in re.findall(r"`qhft ([a-z]+)", text) if name not in flags_by_command(app))
    for flag, value in re.findall(rf"({'|'.join(VALUES)}) ([a-z][\w-]*)\b(?!\.\w)", text):
        if value not in PROSE and not VALUES[flag](value):
            yield f"{flag} {value}"


def test_every_option_and_command_that_the_source_names_exists():
    trees = [ast.parse(source.read_text()) for source in (ROOT / "qhft").rglob("*.py")]
    constants = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    texts = [text for text in constants if isinstance(text, str) and " " in text]
    assert sum("--" in text for text in texts) > 300
    assert [advice for text in texts for advice in unknown_advice(text)] == []


def test_advice_that_does_not_exist_would_show():
    text = "Add --decoder beams, --noise gate or --idles, or use `qhft sample`."
    assert sorted(unknown_advice(text)) == ["--decoder beams", "--idles", "sample"]


@pytest.mark.parametrize(
    ("command", "message", "added"),
    [
        ("run", "Use --steady.", ""),
        ("compare", "Use --steady.", " --steady is an option of `qhft run`, and not of `qhft compare`."),
        ("compare", "Use `run` with --steady.", ""),
        ("run", "Raise --effort.", " --effort is an option of `qhft search`, and not of `qhft run`."),
        ("run", "The file --odd.stim is empty.", ""),
        (
            "sweep",
            "Use --steady.",
            " In a sweep, such options are keys of the file, as `qhft sweep --help` lists them.",
        ),
    ],
)
def test_a_message_says_which_command_has_an_option_that_this_one_lacks(command, message, added):
    assert with_owners(message, app, command) == message + added


def test_a_refusal_from_shared_code_names_the_command_of_its_mend(cli):
    assert "is an option of `qhft run`" in cli("verify --code colour:17 --scheme joint --faults 2").err


def test_the_mends_for_a_code_of_distance_two_work(cli):
    assert "`qhft design` with --keep-distance" in cli("design --code iceberg:4").err
    assert cli("design --code iceberg:4 --keep-distance --time-limit 1").status == 0
    assert cli("run --code iceberg:4 --scheme plain --postselect all --shots 100").status == 0
