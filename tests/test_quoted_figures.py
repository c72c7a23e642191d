"""Every count and rate that the README and the page of results quote is worked out again from results/."""

import re
from functools import cache
from itertools import product

import curves
import numpy as np
import overview
import pytest
import scheme_map
from common import family, load, load_data, lowest, over_p2, rounded, select

from tests.helpers.support import ROOT

stored = cache(load)
# What a measured figure looks like in a sentence.
FIGURE = re.compile(
    r"\d[\d,.]* (p\^[23]|times|qubits|CNOTs)|\d%(?! interval)|\d : \d|below (about )?p = \d"
    r"|\b(half|twice|halves|thirds?|quarters?|fifths?) (as often|as fast|the failures|off)"
)


def rate(name, **wanted):
    """Over p^2, with the best of the decoders that were tried."""
    [point] = lowest(select(stored(name), **wanted))
    return over_p2(point)


def rival(scheme, gadget="flag", cycles=1, **decoder):
    """How many times as often as the paper's sequence, with the best decoder for each unless one is named."""
    setting = {"gadget": gadget, "cycles": cycles, "p": 1e-5, **decoder}
    return rate("paper/rivals", scheme=scheme, **setting) / rate("paper/rivals", scheme="cyclic", **setting)


def ratios(**decoder):
    return f"1 : {rival('shor', **decoder):.1f} : {rival('css', **decoder):.1f}"


def memory(scheme):
    [point] = lowest(select(stored("memory/overview"), scheme=scheme, p=1e-3))
    return f"{rounded(over_p2(point))} p^2", f"{point.metadata['qubits']} qubits"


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


def readme():
    yield f"makes {over_published()} times their published errors"
    large = load_data("speed/decoders")["rows"]["surface code, d = 15, five rounds"]
    yield f"by about {round(large['beam'][1] / large['pymatching-correlated'][1], -1):.0f} times at distance 15"
    yield f"and {span(leads_over_tesseract(), '.0f')} times as fast"
    yield f"fail in the ratio {ratios(decoder='lookup')}"
    yield f"the best decoder for each, the ratio is {ratios(cycles=30)}"
    yield "`joint` fails at {} a cycle on {}".format(*memory("joint"))
    yield "the paper's sequence at {} on {}".format(*memory("cyclic-tuned"))
    yield f"ties with `joint` on {memory('steane-ec-tuned')[1]}"
    gates = {(code, lattice): count for code, lattice, count, *_ in load_data("designs/lattices")}
    yield f"needs {gates['hamming:4', 'grid']} CNOTs"
    yield f"it fails {on_lattice(15, 'grid')} times as often"
    yield f"heavy-hex lattice, with {gates['hamming:4', 'heavy-hex']} CNOTs"


def results():
    yield f"makes {over_published()} times Tesseract's published errors"
    yield f"it is {span(leads_over_tesseract(), '.0f')} times as fast"
    tables = min(a_qubit("colour:17", 1e-5, decoder=name) for name in ("lookup", "window"))
    yield f"fail about {round(tables / a_qubit('colour:17', 1e-5), -1):.0f} times as often"
    yield f"{ratios(decoder='lookup')} with `lookup`, and {ratios()} with their best"

    low, quadratic = (
        rate("paper/curves", n=127, scheme="cyclic", gadget="cat", decoder="lookup", p=p) for p in (1e-9, 1e-5)
    )
    yield f"only below about p = 1e{np.log10(low * 1e-9 / quadratic):.0f}"

    def gain(scheme):
        lookup, beam = (rate("memory/overview", scheme=scheme, decoder=name, p=1e-3) for name in ("lookup", "beam"))
        return lookup / beam

    yield f"`lookup` fails {span([gain(x) for x in overview.SCHEMES if x != 'plain-tuned'], '.1f')} times as often"
    excess = max(exact / limit - 1 for _, _, limit, exact, *_ in load_data("memory/limits"))
    yield f"within {np.ceil(100 * excess):.0f}% of the best"

    cases = list(product((7, 15, 31), (0, 0.1)))
    shares = [over_p2(best_round("joint", *case)) / over_p2(best_round("side-by-side", *case)) for case in cases]
    yield f"`joint` fails {span(shares, '.1f')} times as often as `side-by-side`"
    steane, joint = ([best_round(x, 31, idle).metadata["qubits"] for idle in (0, 0.1)] for x in ("steane-ec", "joint"))
    yield f"on {span(steane, 'd')} qubits where `joint` takes {joint[0]}"

    states = {(r, name): row for r, name, *row in load_data("designs/states")}
    for r, name, words in ((3, "`design`", "the Steane code's |0>"), (4, "`--max-gates 28`", "that of [[15,7,3]]")):
        ours, theirs = states[r, name], states[r, "published"]
        assert ours[0] == theirs[0] and theirs[2] < ours[2] < 1.1 * theirs[2]
        yield f"the same {ours[0]} CNOTs, {words} fails at {ours[3]:.1f} p^2 in place of {theirs[3]:.1f} p^2"

    yield f"fails {on_lattice(7, 'grid')} times as often on a square grid"
    yield f"and {on_lattice(7, 'heavy-hex')} times on heavy-hex"
    yield f"fails {on_lattice(15, 'grid')} times as often on a grid and {on_lattice(15, 'heavy-hex')} times on"
    yield f"[[31,21,3]] {on_lattice(31, 'grid')} times on a grid"

    [patch, *_], [block, *_] = (select(stored("memory/surface"), **x) for x in ({"k": 1}, {"scheme": "joint"}))
    yield f"They take {7 * patch.metadata['qubits']} qubits, where `joint` takes {block.metadata['qubits']}"
    yield f"about {round(np.median(speeds()), -1):,.0f} times as fast"
    yield f"the lead falls to {span(speeds(cycles=1, p='0.001'), '.0f')} times"


def text_of(page):
    text = " ".join((ROOT / page).read_text().split())
    return text.partition("## Main limits")[0]


def unchecked(text, quotes):
    """The quotes that the text lacks, and the figures in it that no quote covers."""
    missing = [quote for quote in quotes if quote not in text]
    for quote in quotes:
        text = text.replace(quote, "")
    return missing + [found[0] for found in FIGURE.finditer(text)]


@pytest.mark.parametrize(("page", "quotes"), [("README.md", readme), ("docs/results.md", results)])
def test_quoted_figures_are_those_of_the_stored_counts(page, quotes):
    assert unchecked(text_of(page), list(quotes())) == []


def test_a_changed_or_an_added_figure_would_show():
    text, quotes, (figure, _) = text_of("README.md"), list(readme()), memory("joint")
    assert unchecked(text.replace(figure, "500 p^2"), quotes)
    for added in ("It is 3 times as fast.", "It fails half as often.", "It wins below p = 1e-4."):
        assert unchecked(text + added, quotes)


def test_no_other_page_quotes_a_rate():
    for page in (ROOT / "docs").rglob("*.md"):
        prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
        assert page.name == "results.md" or not re.search(r"\d p\^[23]|\d times as|half as often", prose), page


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
