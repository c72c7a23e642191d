"""Runs the examples of the manual and of --help. Blocks marked `text` need a cluster or the network."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import notebook_figures
import pytest
import reference
import stim
from calibrations import as_csv
from notebook_figures import as_doctest
from shown_output import is_shown
from support import ROOT

import qhft
from qhft.cli.help import JOBS
from qhft.cli.main import app
from qhft.cli.mends import FLAG, flags_by_command

MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
COMMANDS = [command.callback.__name__ for command in app.registered_commands]
SAMPLES = re.compile(r"qhft (run|estimate|budget|compare|sweep|decode) |read_counts")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_line(cli, line):
    return cli("", *shlex.split(line, comments=True)[1:])


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return is_shown(want.replace("<BLANKLINE>", ""), got, is_sampled="95%" in want)


def printed_by(cli, line):
    """Runs a line of an example. Its output is the standard output, or else the summary that ends the errors."""
    if line.startswith("qhft ") and " | " not in line:
        command, _, target = line.partition(" > ")
        status, out, err = run_line(cli, command)
        assert status == ("FAILS" in out and " inject " not in line), err
        if target:
            Path(target).write_text(out)
        return out or "".join(err.splitlines()[-1:])
    return subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


@pytest.mark.parametrize("page", [page for page in PAGES if {kind for kind, _ in blocks(page)} - {"text"}], ids=name_of)
def test_examples(page, cli, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            example = doctest.DocTestParser().get_doctest(as_doctest(text), names, page.name, None, 0)
            failed, tried = doctest.DocTestRunner(Checker()).run(example, clear_globs=False)
            assert (failed, tried > 0) == (0, True)
            names = example.globs
        elif kind == "toml":
            Path(text.split()[1]).write_text(text)
        elif kind == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                printed = printed_by(cli, line)
                assert is_shown(shown, printed, is_sampled=bool(SAMPLES.search(line))), f"{line}\n{printed}"
        elif kind == "sh":
            for line in [text] if "<<END" in text else text.splitlines():
                printed_by(cli, line)


@pytest.mark.parametrize(
    ("shown", "is_sampled", "is_right"),
    [
        ("The rate is 1.2e-03 in\n1,000 shots.", False, True),
        ("The rate is ... shots.", False, True),
        ("... is 1.2e-03 ... 1,000 ...", False, True),
        ("The rate is 1.4e-03 ...", True, True),
        ("The rate is 1.4e-03 ...", False, False),
        ("The rate is 2.4e-03 ...", True, False),
        ("The rate is 1.2e-03", True, False),
        ("The rate was ...", True, False),
        ("... 1,000 ... rate ...", True, False),
        ("... errors.", True, False),
        ("", True, False),
    ],
)
def test_an_output_that_a_page_shows_wrongly_would_be_found(shown, is_sampled, is_right):
    assert is_shown(shown, "The rate is 1.2e-03 in 1,000 shots.\n", is_sampled=is_sampled) == is_right


@pytest.mark.parametrize("page", [page for page in MANUAL if page.parent.name in ("how-to", "tutorials")], ids=name_of)
def test_each_guide_shows_an_example_with_its_output(page):
    examples = "".join(text for kind, text in blocks(page) if kind in ("console", "python"))
    assert re.search(r"(?m)^(\$|>>>) .*\n[A-Za-z0-9]", examples)


def test_the_notebook_has_a_picture_for_each_of_its_figures():
    text = notebook_figures.PAGE.read_text()
    pictures = re.findall(r"!\[.*\]\((.*)\)", text)
    assert pictures == [notebook_figures.path_of(n + 1).name for n in range(text.count("<Picture size"))] != []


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


def test_help_groups_the_commands(cli):
    groups = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", cli("--help").out))
    assert sorted(name for job in JOBS for name in re.findall(r"(?m)^  (\w+)", groups[job])) == sorted(COMMANDS)


def test_help_groups_the_options_by_what_they_describe(cli):
    groups = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", cli("run --help").out))
    firsts = {title: rows.split()[0] for title, rows in groups.items()}
    assert list(firsts.values())[:5] == ["--code", "--noise", "--decoder", "--cycles", "--shots"]
    assert "\n  --loss" in groups["The noise"] and "\n  --max-doubt" in groups["The shot"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_each_option_once_and_in_a_group(command, cli):
    text = cli(f"{command} --help").out
    listed = FLAG.findall(" ".join(re.findall(r"(?m)^  (?:-o, )?(--\S+(?: / --\S+)?)", text)))
    assert sorted(listed) == sorted(flags_by_command(app)[command]) and "Other options" not in text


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
