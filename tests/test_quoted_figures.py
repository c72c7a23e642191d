"""Checks the figures that the README and the manual quote against results/, however their sentences are worded.

A page puts a mark right after the last digit of a figure, as in `592<!--joint_rate--> p^2`. The mark is invisible when
the page is rendered, and names an entry of `figures`. A range or a ratio has one mark, after its last number, and no
other number in its midst. A number that was not measured, such as a setting or a limit, gets the mark `<!--given-->`.

The README and the page of results may hold no number without a mark, but for those in `NO_FIGURE`. The other pages are
full of limits and examples, so there only what reads like a measured rate or factor needs one.
"""

import re
from functools import cache
from itertools import product

import curves
import doubts
import numpy as np
import overview
import pathways
import pytest
import rare_rates
import scheme_map
from common import family, load, load_data, lowest, over_p2, rounded, select
from support import ROOT

stored = cache(load)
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


def rate(name, **wanted):
    """Returns a stored rate over p^2, with the best of the decoders that were tried."""
    [point] = lowest(select(stored(name), **wanted))
    return over_p2(point)


def rival(scheme, gadget="flag", cycles=1, **decoder):
    """Returns a scheme's rate over that of the paper's sequence, with the best decoder for each unless one is named."""
    setting = {"gadget": gadget, "cycles": cycles, "p": 1e-5, **decoder}
    return rate("paper/rivals", scheme=scheme, **setting) / rate("paper/rivals", scheme="cyclic", **setting)


def ratios(**decoder):
    return f"1 : {rival('shor', **decoder):.1f} : {rival('css', **decoder):.1f}"


def memory(scheme):
    [point] = lowest(select(stored("memory/overview"), scheme=scheme, p=1e-3))
    return point


def on_lattice(n, lattice):
    placed, free = (rate("designs/lattices", n=n, scheme=scheme, p=1e-3) for scheme in (lattice, "joint"))
    return f"{placed / free:.1f}"


def best_round(name, n, idle):
    [point] = lowest([x for x in select(stored("designs/rounds"), n=n, idle=idle, p=1e-5) if family(x) == name])
    return point


def tie(first, second):
    return first.cycle_low < second.cycle_high and second.cycle_low < first.cycle_high


def span(values, form):
    return f"{min(values):{form}} to {max(values):{form}}"


def speeds(**wanted):
    rows = [dict(zip(("r", "scheme", "cycles", "p"), row, strict=False)) | {"lead": row[7]} for row in BENCHMARK]
    return [float(row["lead"].replace(",", "")) for row in rows if wanted.items() <= row.items()]


BENCHMARK = load_data("speed/benchmark")["cases"]


def leads_over_tesseract():
    rows = load_data("speed/decoders")["rows"].values()
    return [row["tesseract"][1] / row["beam"][1] for row in rows if "tesseract" in row]


def over_published():
    return span(
        [row["errors"] / row["shots"] / row["published"] for row in load_data("speed/published")["rows"]], ".1f"
    )


def a_qubit(code, p, **wanted):
    [point] = lowest(select(stored("two-faults/rates"), code=code, p=p, **wanted))
    return point.rate_per_cycle / point.metadata["k"]


def figures_of_the_paper():
    low, quadratic = (
        rate("paper/curves", n=127, scheme="cyclic", gadget="cat", decoder="lookup", p=p) for p in (1e-9, 1e-5)
    )
    return {
        "ratio_with_lookup": ratios(decoder="lookup"),
        "ratio_with_best": ratios(),
        "ratio_over_30_cycles": ratios(cycles=30),
        "linear_term_takes_over": f"1e{np.log10(low * 1e-9 / quadratic):.0f}",
    }


def figures_of_the_rounds():
    joint, paper, steane = map(memory, ("joint", "cyclic-tuned", "steane-ec-tuned"))
    cases = product((7, 15, 31), (0, 0.1))
    shares = [over_p2(best_round("joint", *case)) / over_p2(best_round("side-by-side", *case)) for case in cases]
    steane_qubits = [best_round("steane-ec", 31, idle).metadata["qubits"] for idle in (0, 0.1)]
    [patch, *_], [block, *_] = (select(stored("memory/surface"), **x) for x in ({"k": 1}, {"scheme": "joint"}))
    return {
        "joint_rate": rounded(over_p2(joint)),
        "joint_qubits": joint.metadata["qubits"],
        "paper_rate": rounded(over_p2(paper)),
        "paper_qubits": paper.metadata["qubits"],
        "steane_ec_qubits": steane.metadata["qubits"],
        "joint_over_side_by_side": span(shares, ".1f"),
        "steane_ec_qubits_31": span(steane_qubits, "d"),
        "joint_qubits_31": best_round("joint", 31, 0).metadata["qubits"],
        "surface_qubits": 7 * patch.metadata["qubits"],
        "qubits_beside_surface": block.metadata["qubits"],
    }


def figures_of_the_lattices():
    rows = load_data("designs/lattices")
    gates = {(code, lattice): count for code, lattice, count, *_ in rows}
    depths = {(code, lattice): depth for code, lattice, _, _, depth, _ in rows}
    return {
        "grid_cnots_15": gates["hamming:4", "grid"],
        "heavy_hex_cnots_15": gates["hamming:4", "heavy-hex"],
        **{f"grid_cost_{n}": on_lattice(n, "grid") for n in (7, 15, 31)},
        **{f"heavy_hex_cost_{n}": on_lattice(n, "heavy-hex") for n in (7, 15)},
        "lattice_depth": f"{max(depth / depths[code, 'any'] for (code, _), depth in depths.items()):.0f}",
    }


def designed_and_published_states():
    """Yields the size of each code, and the rows of its designed and of its published preparation."""
    states = {(r, name): row for r, name, *row in load_data("designs/states")}
    for r, name in ((3, "`design`"), (4, "`--max-gates 28`")):
        yield 2**r - 1, states[r, name], states[r, "published"]


def figures_of_the_states():
    values = {}
    for n, ours, theirs in designed_and_published_states():
        values[f"state_cnots_{n}"] = ours[0]
        values[f"state_rate_{n}"] = f"{ours[3]:.1f}"
        values[f"published_state_rate_{n}"] = f"{theirs[3]:.1f}"
    return values


def figures_of_the_decoders():
    def gain(scheme):
        lookup, beam = (rate("memory/overview", scheme=scheme, decoder=name, p=1e-3) for name in ("lookup", "beam"))
        return lookup / beam

    large = load_data("speed/decoders")["rows"]["surface code, d = 15, five rounds"]
    tables = min(a_qubit("colour:17", 1e-5, decoder=name) for name in ("lookup", "window"))
    excess = max(exact / limit - 1 for _, _, limit, exact, *_ in load_data("memory/limits"))
    return {
        "over_published": over_published(),
        "lead_over_tesseract": span(leads_over_tesseract(), ".0f"),
        "matching_lead": f"{round(large['beam'][1] / large['pymatching-correlated'][1], -1):.0f}",
        "tables_over_beam": f"{round(tables / a_qubit('colour:17', 1e-5), -1):.0f}",
        "lookup_over_beam": span([gain(x) for x in overview.SCHEMES if x != "plain-tuned"], ".1f"),
        "window_over_limit": f"{np.ceil(100 * excess):.0f}",
        "lead_over_stim": f"{round(np.median(speeds()), -1):,.0f}",
        "least_lead_over_stim": span(speeds(cycles=1, p="0.001"), ".0f"),
    }


def figures_of_the_doubts():
    rows = load_data("doubts/calibration")["rows"]
    small = [row for name, row in rows.items() if name.startswith(("[[15", "[[17")) or "d = 5" in name]
    decades = [count / due for row in small for count, due in zip(row["failures"][:3], row["due"], strict=False)]
    three, four = (doubts.outcomes(stored("doubts/tradeoff"), code) for code in ("hamming:4", "tesseract"))

    def share(row):
        return sum(row["due"]) / sum(row["failures"])

    return {
        "doubt_sum": span([*map(share, small)], ".2f"),
        "doubt_sum_bicycle": f"{share(rows['[[72,12,6]], p = 5e-3']):.1f}",
        "doubt_cost": span([row["microseconds"][1] / row["microseconds"][0] for row in small], ".0f"),
        "doubt_decades": span(decades, ".1f"),
        "flags_discard": f"{100 * three['flags'][0]:.0f}",
        "doubt_discard": f"{100 * three[0.01][0]:.1f}",
        "flags_over_doubt": f"{three['flags'][1] / three[0.01][1]:.1f}",
        "four_over_three": f"{three[1][1] / four[1][1]:.0f}",
        "four_over_three_by_doubt": f"{three[0.01][1] / four[0.01][1]:.0f}",
    }


def figures_of_the_chains():
    *chains, [bicycle] = load_data("speed/rare-rates")["rows"].values()
    _, data, ancillas = load_data("paper/budget")[0]["shares"]
    return {
        "chain_widths": span([100 * rare_rates.half_width(run) for runs in chains for run in runs], ".0f"),
        "bicycle_limit": f"{bicycle[2]:.1e}".replace("e-0", "e-"),
        "data_share": f"{100 * data:.0f}",
        "ancilla_share": f"{100 * ancillas:.0f}",
    }


@cache
def figures():
    """Returns each figure that a page may quote, by the name of its mark."""
    return (
        figures_of_the_paper()
        | figures_of_the_rounds()
        | figures_of_the_lattices()
        | figures_of_the_states()
        | figures_of_the_decoders()
        | figures_of_the_doubts()
        | figures_of_the_chains()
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
        "`joint` fails at {rate}<!--joint_rate--> p^2, and `beam` is {low} to {high}<!--lead_over_tesseract--> times as"
        " fast.",
        "The lead lies between {low} and\n{high}<!--lead_over_tesseract-->. Over p^2, we get {rate}<!--joint_rate-->.",
    ],
)
def test_a_right_figure_passes_in_any_words_and_a_wrong_one_in_none(sentence, is_strict):
    low, high = figures()["lead_over_tesseract"].split(" to ")
    right = {"rate": figures()["joint_rate"], "low": low, "high": high}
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


def test_what_is_said_of_the_states():
    for _, ours, theirs in designed_and_published_states():
        assert ours[0] == theirs[0] and theirs[2] < ours[2] < 1.1 * theirs[2]


def test_what_is_said_of_the_papers_sequence():
    assert rival("css", "cat", 30, decoder="lookup") < 1 < rival("shor", "cat", 30, decoder="lookup")
    assert max(rival(scheme, "cat", 30) for scheme in ("css", "shor")) < 1
    for gadget, cycles, decoder in product(("flag", "cat"), (1, 30), ({}, {"decoder": "lookup"})):
        assert rival("shor-early", gadget, cycles, **decoder) < 1
    for p in (1e-6, 2e-4):
        ranked = sorted(curves.SCHEMES, key=lambda x: rate("paper/curves", n=127, gadget="flag", scheme=x, p=p))
        assert set(ranked[:2]) == set(scheme_map.SHORT)
    with_beam = [rate("paper/curves", n=127, gadget="cat", scheme="cyclic", decoder="beam", p=p) for p in (1e-8, 1e-5)]
    assert with_beam[0] == pytest.approx(with_beam[1], rel=0.15)
    for r, noise, ahead in product(scheme_map.SIZES, scheme_map.NOISES, scheme_map.TIMINGS):
        ranked = scheme_map.ranking(stored("hardware/scheme-map"), r, noise, ahead)
        assert next(family(x) for x in ranked if x.metadata["scheme"] not in scheme_map.ROUNDS) not in scheme_map.SHORT
        assert family(ranked[0]) in ("joint", "steane-ec" if ahead else "joint")


def test_what_is_said_of_the_pathways():
    for (_, gadget, decoder), row in zip(pathways.CASES, load_data("paper/budget"), strict=True):
        _, data, ancillas = row["shares"]
        assert (data > ancillas) == ((gadget, decoder) == ("flag", "beam"))


def test_the_rare_rates_lie_in_their_intervals():
    for name, runs in load_data("speed/rare-rates")["rows"].items():
        exact = rare_rates.CASES[name].exact
        assert exact is None or all(low <= exact <= high for _, low, high, _ in runs)


def test_what_is_said_of_the_rounds():
    best = {scheme: lowest(select(stored("memory/overview"), scheme=scheme, p=1e-3))[0] for scheme in overview.SCHEMES}
    assert tie(best["joint"], best["steane-ec-tuned"])
    assert min(overview.SCHEMES[:4], key=lambda scheme: over_p2(best[scheme])) == "plain-tuned"

    def winner(n, idle):
        rounds = [best_round(name, n, idle) for name in ("joint", "steane-ec")]
        return "tie" if tie(*rounds) else family(min(rounds, key=over_p2))

    winners = [winner(*case) for case in product((7, 15, 31), (0, 0.1))]
    assert winners == ["joint", "joint", "tie", "joint", "steane-ec", "steane-ec"]
    for p in (1e-4, 1e-3):
        patches, matched, block = (
            rate("memory/surface", p=p, **x) for x in ({"k": 1}, {"decoder": "pymatching"}, {"n": 15})
        )
        assert 7 * patches < min(block, matched)


def test_what_is_said_of_beam_and_of_two_faults():
    for row in load_data("speed/decoders")["rows"].values():
        errors, time = row["beam"]
        if "tesseract" in row:
            assert abs(errors - row["tesseract"][0]) < 2 * row["tesseract"][0] ** 0.5
        assert all(row[name][0] > errors and row[name][1] < time for name in row if name.startswith("pymatching"))
    branching = lowest(select(stored("speed/decoders"), scheme="shor-early", p=1e-4))
    assert [point.metadata["decoder"] for point in branching] == ["beam"]
    assert all(a_qubit("colour:17", p) < a_qubit("hamming:3", p) for p in (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 6e-3))
    for rival_code in ("hamming:3", "hamming:4"):
        assert [a_qubit("bch:31", p) < a_qubit(rival_code, p) for p in (1e-3, 3e-3)] == [True, False]
        assert a_qubit("bch:31", 3e-3) < a_qubit(rival_code, 3e-3, scheme="plain")
