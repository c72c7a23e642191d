"""Works out, from results/, each figure that the README or the manual may quote."""

from functools import cache
from itertools import product

import chips
import doubts
import logical
import numpy as np
import outages
import overview
import rare_rates
from common import family, load, load_data, lowest, over_p2, select, two_digits

stored = cache(load)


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
    placed, free = (rate("designs/lattices", n=n, scheme=scheme, p=1e-4) for scheme in (lattice, "joint"))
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
        "joint_rate": two_digits(joint.rate_per_cycle),
        "joint_qubits": joint.metadata["qubits"],
        "paper_rate": two_digits(paper.rate_per_cycle),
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
    return {
        "over_published": over_published(),
        "lead_over_tesseract": span(leads_over_tesseract(), ".0f"),
        "matching_lead": f"{round(large['beam'][1] / large['pymatching-correlated'][1], -1):.0f}",
        "tables_over_beam": f"{round(tables / a_qubit('colour:17', 1e-5), -1):.0f}",
        "lookup_over_beam": span([gain(x) for x in overview.SCHEMES if x != "plain-tuned"], ".1f"),
        "lead_over_stim": f"{round(np.median(speeds()), -1):,.0f}",
        "least_lead_over_stim": span(speeds(cycles=1, p="0.001"), ".0f"),
    }


def figures_of_the_doubts():
    rows = load_data("doubts/calibration")["rows"]
    small = [row for name, row in rows.items() if name.startswith(("[[15", "[[17")) or "d = 5" in name]
    decades = [count / due for row in small for count, due in zip(row["failures"][:3], row["due"], strict=False)]
    three, by_doubt, by_flags = doubts.points_of(stored("doubts/tradeoff"), "hamming:4")
    four, four_by_doubt, _ = doubts.points_of(stored("doubts/tradeoff"), "tesseract")

    def share(row):
        return sum(row["due"]) / sum(row["failures"])

    return {
        "doubt_sum": span([*map(share, small)], ".2f"),
        "doubt_sum_bicycle": f"{share(rows['[[72,12,6]], p = 5e-3']):.1f}",
        "doubt_cost": span([row["microseconds"][1] / row["microseconds"][0] for row in small], ".0f"),
        "doubt_decades": span(decades, ".1f"),
        "short_rate": two_digits(three.rate),
        "short_rate_by_doubt": two_digits(by_doubt.rate),
        "flags_discard": f"{100 * by_flags.discards / by_flags.shots:.0f}",
        "doubt_discard": f"{100 * by_doubt.discards / by_doubt.shots:.1f}",
        "flags_over_doubt": f"{doubts.a_qubit(by_flags) / doubts.a_qubit(by_doubt):.1f}",
        "four_over_three": f"{doubts.a_qubit(three) / doubts.a_qubit(four):.0f}",
        "four_over_three_by_doubt": f"{doubts.a_qubit(by_doubt) / doubts.a_qubit(four_by_doubt):.0f}",
    }


def figures_of_the_chains():
    *chains, [bicycle] = load_data("speed/rare-rates")["rows"].values()
    _, data, ancillas = load_data("paper/budget")[0]["shares"]
    return {
        "chain_widths": span([100 * rare_rates.half_width(run) for runs in chains for run in runs], ".0f"),
        "bicycle_limit": two_digits(bicycle[2]),
        "data_share": f"{100 * data:.0f}",
        "ancilla_share": f"{100 * ancillas:.0f}",
    }


def figures_of_the_chips():
    rows = load_data("hardware/chips")["rows"]
    values = {
        "chip_discards": span([100 * row["designed"]["discards"] / chips.SHOTS for row in rows], ".0f"),
        "no_reset_gain": span([x["designed"]["rate"] / x["resets"]["rate"] for x in rows if "resets" in x], ".1f"),
    }
    for row in rows:
        for key in ("rate", "bare") if row["basis"] == "Z" and row["chip"] in ("Miami", "Marrakesh") else ():
            values[f"{row['chip'].lower()}_{key}"] = f"{100 * row['designed'][key]:.1f}"
    return values


def figures_of_the_logical_circuits():
    def one_digit(rate):
        return f"{rate:.0e}".replace("e-0", "e-")

    codes = {"15": "[[15,7,3]]", "105": "[[105,7,9]]", "225": "[[225,49,9]]"}
    codes |= {f"surface_{d}": f"surface, d = {d}" for d in (3, 5, 7)}
    cases = {name: logical.Case.usual(code) for name, code in codes.items()}
    large, surface, setting = cases["225"], cases["surface_5"], ("gate noise", 2e-3)
    qubits = {name: logical.sizes_of(case)["qubits"] // logical.logical_qubits(case) for name, case in cases.items()}
    return {f"qubits_{name}": str(count) for name, count in qubits.items()} | {
        "cnot_limit_225": one_digit(logical.rates_of(large, *setting)[2]),
        "cnot_rate_surface_5": one_digit(logical.rates_of(surface, *setting)[0]),
        **{
            f"cnot_rate_{x}": one_digit(logical.rates_of(cases[x], "gate noise", 4e-3)[0]) for x in ("105", "surface_7")
        },
        "retries_225": f"{logical.point_of(large, *setting).retries:.0f}",
        "depth_225": f"{logical.sizes_of(large)['depth'] / logical.sizes_of(surface)['depth']:.0f}",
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
        | figures_of_the_chips()
        | figures_of_the_logical_circuits()
        | {"lead_over_qdk": f"{outages.lead_over_qdk():.0f}"}
        | {f"{x}_with_loss": two_digits(outages.point_of(30, x, "loss", 0.5).rate) for x in ("knill", "joint")}
    )
