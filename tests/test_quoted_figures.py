"""Checks the figures that the README and the manual quote against results/, however their sentences are worded.

A page puts a mark right after the last digit of a figure, as in `21<!--joint_qubits-->`. The mark is invisible when
the page is rendered, and names an entry of `figures`. A range or a ratio has one mark, after its last number, and no
other number in its midst. A number that was not measured, such as a setting or a limit, gets the mark `<!--given-->`.

The README and the page of results may hold no number without a mark, but for those in `NO_FIGURE`. The other pages are
full of limits and examples, so there only what reads like a measured rate or factor needs one.
"""

import re

import pytest
from quoted_figures import figures
from support import ROOT

PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]
PAGES_OF_RESULTS = ("README.md", "docs/results.md")

NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?")
MARKED_NUMBER = re.compile(rf"({NUMBER.pattern})(?:<!-- *(\w+) *-->)?")
MARK = re.compile(r"<!-- *(\w+) *-->")
NO_FIGURE = re.compile(
    r"""(?x)
    `[^`]*`  # code
    | \]\([^)]*\) | arXiv:[\d.]+ | OpenQASM\s[23]  # links, citations and versions
    | \[\[[^][]*\]\] | \br\s>?=\s\d+(?:\sto\s\d+)?\b | \b[Dd]istance[-\s]\d+ | \|[01]>  # codes and states
    | \b\d+[rkp](?:[-+/]\d+)?\b | \bp\^\d  # formulas, such as 2r+1
    | (?m:^\ *\d+\.\ )  # the numbers of a list
    """
)
LOOKS_MEASURED = re.compile(
    r"\d\s(?:p\^[23]|times\s(?:as|faster|slower|more|less|fewer)\b)|\d\s:\s\d"
    r"|\b(?:half|twice|thirds?|quarters?|fifths?|(?:three|four|five|six|seven|eight|nine|ten|hundred)\stimes)"
    r"\s(?:as\s(?:often|fast|deep)|the\sfailures|faster|slower)"
)


def blanked(pattern, text):
    """Returns the text with spaces in place of each match, so that all else keeps its position."""
    return re.sub(pattern, lambda match: re.sub(".", " ", match[0]), text)


def complaints(text, *, is_strict=True):
    """Returns what is wrong with the figures of a page. If it `is_strict`, every number needs a mark."""
    text = blanked(r"(?ms)^```.*?^```", text)
    numbers = list(MARKED_NUMBER.finditer(text))
    found, checked = [], set()

    def complain(position, words):
        line = text.count("\n", 0, position) + 1
        found.append(f"line {line}: {words}")

    for index, number in enumerate(numbers):
        name = number[2]
        if name is None:
            continue
        quoted = [number]
        if name in figures():
            expected = NUMBER.findall(str(figures()[name]))
            quoted = numbers[: index + 1][-len(expected) :]
            if [part[1] for part in quoted] != expected:
                complain(number.start(), f"results/ gives {figures()[name]} for {name}.")
        elif name != "given":
            complain(number.start(), f"no figure is called {name}. Add it to `figures`.")
        checked.update(position for part in quoted for position in range(*part.span()))

    for mark in MARK.finditer(text):
        if mark.start() not in checked and mark[1] != "given":
            complain(mark.start(), f"the mark {mark[0]} has to follow the last digit of its figure.")
    suspects = list(LOOKS_MEASURED.finditer(text))
    if is_strict:
        suspects += NUMBER.finditer(blanked(NO_FIGURE, text))
    for suspect in suspects:
        if suspect.start() not in checked:
            complain(suspect.start(), f"{suspect[0]!r} needs the mark of a figure, or <!--given--> if it is none.")
    return found


@pytest.mark.parametrize("page", PAGES)
def test_quoted_figures_are_those_of_the_stored_counts(page):
    assert complaints((ROOT / page).read_text(), is_strict=page in PAGES_OF_RESULTS) == []


@pytest.mark.parametrize("is_strict", [True, False])
@pytest.mark.parametrize(
    "sentence",
    [
        "It fails at {rate}<!--steane_ec_qubits--> p^2, and `beam` is {low} to {high}<!--lead_over_tesseract--> times"
        " as fast.",
        "The lead lies between {low} and\n{high}<!--lead_over_tesseract-->. It takes {rate}<!--steane_ec_qubits-->.",
    ],
)
def test_a_right_figure_passes_in_any_words_and_a_wrong_one_in_none(sentence, is_strict):
    low, high = figures()["lead_over_tesseract"].split(" to ")
    right = {"rate": figures()["steane_ec_qubits"], "low": low, "high": high}
    assert complaints(sentence.format(**right), is_strict=is_strict) == []
    for name, value in right.items():
        for wrong in (f"1{value}", f"{value}0", f"{value}.5", f"0.{value}"):
            [complaint] = complaints(sentence.format(**right | {name: wrong}), is_strict=is_strict)
            assert "results/ gives" in complaint


@pytest.mark.parametrize("page", PAGES_OF_RESULTS)
def test_every_figure_of_a_page_is_watched(page):
    text = (ROOT / page).read_text()
    for mark in MARK.finditer(text):
        before, after = text[: mark.start()], text[mark.end() :]
        assert complaints(before + after), mark
        assert mark[1] == "given" or complaints(f"{before}1{mark[0]}{after}"), mark


@pytest.mark.parametrize(
    "sentence",
    [
        "It is 3 times as fast.",
        "It fails half as often.",
        "It is ten times faster.",
        "It fails at `500 p^2`.",
        "They fail as 1 : 2.",
        "It gains 3<!--no_such_figure--> in speed.",
        "It needs 5 qubits<!--joint_qubits-->.",
    ],
)
def test_a_figure_that_no_check_knows_shows_on_any_page(sentence):
    assert complaints(sentence, is_strict=False)


@pytest.mark.parametrize("sentence", ["It gains a factor of 3.", "It is 3x faster.", "It wins below p = 1e-4."])
def test_any_number_without_a_mark_shows_on_a_page_of_results(sentence):
    assert complaints(sentence)


def test_settings_codes_and_formulas_are_no_figures():
    assert complaints("At p = 1e-4<!--given--> and r = 4, 2r+1 on [[15,7,3]] fails as p^2 with `--cycles 30`.") == []
