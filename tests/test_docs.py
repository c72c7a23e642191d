"""Runs the examples of the manual and of --help. Blocks marked `text` need a cluster or the network."""

import doctest
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from support import ROOT

import qhft
from qhft.cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def case(value, name):
    return pytest.param(value, id=name, marks=pytest.mark.slow if name in ("two-faults.md", "compare") else ())


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_line(cli, line):
    return cli("", *shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize(
    "page", [case(page, page.name) for page in PAGES if {kind for kind, _ in blocks(page)} - {"text"}]
)
def test_examples(page, cli):
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            failed, tried = doctest.DocTestRunner().run(example, clear_globs=False)
            assert (failed, tried > 0) == (0, True)
            names = example.globs
        elif kind == "toml":
            Path(text.split()[1]).write_text(text)
        elif kind == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
                result = run_line(cli, line)
                assert result.status in (0, 1), result.err
                assert doctest.OutputChecker().check_output(shown, result.out, doctest.ELLIPSIS), result.out
        elif kind == "sh":
            for line in [text] if "<<END" in text else text.splitlines():
                if line.startswith("qhft "):
                    assert run_line(cli, line).status == 0, line
                else:
                    subprocess.run(line, shell=True, check=True)


@pytest.mark.parametrize("command", [case(command, command) for command in COMMANDS])
def test_help_has_an_example_that_runs(command, cli):
    text = cli(f"{command} --help").out
    if command == "plot":
        cli("run --shots 1e4 --out counts.csv")
    if command == "sweep":
        Path("sweep.toml").write_text("\n".join(re.findall(r"^ +(\w+ = .*)", text, re.M)))
    example = re.search(r"Example: (qhft .*?)\n\n", text, re.S)[1]
    assert example.split()[1] == command
    assert run_line(cli, example).status == 0


def test_the_api_page_lists_exactly_the_public_names():
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(qhft.__all__)
    assert all(getattr(qhft, name).__doc__ for name in qhft.__all__)


def test_the_command_page_lists_every_command():
    assert re.findall(r"^\| `([a-z]+)` \|.*\|.*\|$", (ROOT / "docs/cli.md").read_text(), re.M) == COMMANDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
