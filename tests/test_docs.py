"""Runs the examples of the manual and of --help. Blocks marked `text` need a cluster or the network."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import reference
import stim
from calibrations import as_csv
from support import ROOT

import qhft
from qhft.cli.help import JOBS
from qhft.cli.main import app

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_line(cli, line):
    return cli("", *shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize("page", [page for page in PAGES if {kind for kind, _ in blocks(page)} - {"text"}], ids=name_of)
def test_examples(page, cli, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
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
                if line.startswith("qhft ") and " | " not in line:
                    command, _, target = line.partition(" > ")
                    result = run_line(cli, command)
                    assert result.status == 0, line
                    if target:
                        Path(target).write_text(result.out)
                else:
                    subprocess.run(line, shell=True, check=True)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_begins_with_an_example_that_runs(command, cli):
    text = cli(f"{command} --help").out
    if command == "plot":
        cli("run --shots 1e4 --out counts.csv")
    if command == "decode":
        circuit = stim.Circuit(cli("circuit --scheme joint --control once --cycles 10").out)
        circuit.compile_sampler(seed=1).sample_write(100, filepath="results.b8", format="b8")
    if command == "sweep":
        Path("sweep.toml").write_text("\n".join(re.findall(r"^ +(\w+ = .*)", text, re.M)))
    if command == "encode":
        Path("logical.stim").write_text("R 0\nI 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    if command == "device":
        Path("calibration.csv").write_text(as_csv())
    example = re.match(r"Example: (qhft .*)\n\n", text)[1]
    assert example.split()[1] == command
    assert run_line(cli, example).status == 0


def test_help_groups_the_commands_and_sets_the_common_options_apart(cli):
    groups = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", cli("--help").out))
    assert sorted(name for job in JOBS for name in re.findall(r"(?m)^  (\w+)", groups[job])) == sorted(COMMANDS)
    common, rare = cli("run --help").out.split("Common options:")[1].split("Rare options:")
    assert ("  --shots" in common, "  --tries" in common, "  --tries" in rare) == (True, False, True)


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        ("verify --code steane", "paper: passes."),
        ("audit --code steane", "No single fault fails a shot."),
        ("audit --code steane --scheme plain", "FAILS"),
        ("inject --code steane input:X1", "The shot survives."),
        (
            "run --code steane --p 1e-3 1e-9 --shots 1e4",
            "The failure rate of a shot is less than 3.69e-04 at p = 1e-09, and",
        ),
        ("run --code steane --steady --shots 1e4", "The failure rate of a cycle is"),
        ("estimate --code steane --p 1e-6", "Exact leading terms of the rate a shot: 0 p + "),
    ],
)
def test_a_report_begins_with_its_answer(line, answer, cli):
    assert cli(line).out.startswith(answer)


def test_the_generated_reference_is_current_and_whole():
    pages = reference.pages()
    assert pages == {page.name: page.read_text() for page in reference.FOLDER.iterdir()}, "run `make docs`"
    assert sorted(re.findall(r"(?m)^## (\w+)", pages["api.md"])) == sorted(qhft.__all__)
    assert sorted(re.findall(r"(?m)^### qhft (\w+)", pages["cli.md"])) == sorted(COMMANDS)


def test_the_contents_list_every_page():
    listed = re.findall(r"(?m)^- .*?\]\(([^)]*)\)", (ROOT / "docs/contents.md").read_text())
    assert sorted(ROOT / "docs" / name for name in [*listed, "contents.md"]) == MANUAL


def broken_links(page, text):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```|`[^`]*`", "", text)):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            yield f"{path}#{anchor}"


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "results").rglob("*.md"))], ids=name_of)
def test_links_lead_somewhere(page):
    assert list(broken_links(page, page.read_text())) == []


def test_a_broken_link_would_show():
    assert len(list(broken_links(PAGES[0], "[a](docs/none.md) [b](docs/results.md#none) [c](docs/results.md)"))) == 2


def test_the_pages_that_the_code_names_exist():
    sources = [*(ROOT / "qhft").rglob("*.py"), *(ROOT / "qhft").rglob("*.toml")]
    named = {name for source in sources for name in re.findall(r"docs/[\w/-]+\.md", source.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []
