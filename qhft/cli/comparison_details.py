"""`compare --details` adds these parts to its report: the setting, the costs, the audits and the rates at every p."""

from typing import TYPE_CHECKING, Any

from qhft.cli import display, glossary
from qhft.cli.glossary import print_meanings, print_text
from qhft.cli.sequences import distance_line

if TYPE_CHECKING:
    from qhft import Comparison, Point, Verdict


def print_details(result: "Comparison") -> None:
    """Prints all that --details adds to the report."""
    for part in (_print_setting, _print_costs, _print_faults, _print_shots, _print_memory):
        part(result)


def common_setup(result: "Comparison") -> dict[str, Any]:
    """Returns metadata that stands for a whole comparison: that of the first scheme with a gadget, if one has any."""
    setups = [row.points[0].metadata for row in result.schemes]
    return next((setup for setup in setups if setup["gadget"] != "own"), setups[0])


def shot_rate_cell(point: "Point") -> str:
    """Returns the rate of a shot for a table, or its upper limit if no shot failed."""
    return f"{point.rate:.2e}" if point.errors else f"<{point.high:.1e}"


def _print_setting(result: "Comparison") -> None:
    setup = common_setup(result)
    size = "{code} [[{n},{k}]], which has {n} data qubits and encodes {k}".format(**setup)
    print()
    print_text(f"The code is {size}. {distance_line(result.code) if result.code else ''}")
    noise = f"The noise is `{setup['noise']}`. {glossary.NOISES.get(setup['noise'], '').format(**setup)}"
    if "bias" in setup:
        noise += f" Z errors are {setup['bias']:g} times as likely as X and Y together."
    if "ahead" in setup:
        noise += " Ancillas are prepared ahead, so the data does not wait for them."
    print_text(noise)
    if setup["gadget"] != "own":
        print_text(f"The gadget is `{setup['gadget']}`. {glossary.GADGETS.get(setup['gadget'], '')}")
    print("\nA scheme is a way to measure the syndrome, and a cycle is one run of it with its correction.")
    print_meanings(glossary.SCHEMES, (row.name for row in result.schemes))
    controls = (row.points[0].metadata.get("control", "") for row in result.schemes)
    print_meanings(glossary.CONTROLS, controls, "A whole round such as joint has a control. The control `{}`")


def _print_costs(result: "Comparison") -> None:
    columns = {
        "measurements": "measurements",
        "at most": "max_measurements",
        "two-qubit gates": "two_qubit_gates",
        "ancillas": "ancillas",
        "all qubits": "qubits",
        "time steps": "depth",
    }
    print("\nWhat does a cycle cost?")
    display.print_table(
        ["scheme", *columns], ([row.name, *map(row.resources.get, columns.values())] for row in result.schemes)
    )
    print("These are for a cycle with no fault. Faults can add measurements, up to the number under 'at most'.")
    print("Flags do not count as measurements. A time step is one layer of gates, of preparations or of measurements.")


def _verdict(verdict: "Verdict | None") -> str:
    if verdict is None:
        return "-"
    if verdict.ok:
        return "pass"
    return "mild" if verdict.is_mild else "FAIL"


def _print_faults(result: "Comparison") -> None:
    faults = result.schemes[0].points[0].metadata.get("faults", 1)
    decoder = result.schemes[0].points[0].metadata["decoder"]
    models = [model for model in ("paper", "gate", "split") if any(model in row.verdicts for row in result.schemes)]
    verdicts = [[_verdict(row.verdicts.get(model)) for model in models] for row in result.schemes]
    print(f"\nDoes it survive {'one fault' if faults == 1 else f'{faults} faults'}?")
    display.print_table(
        ["scheme", *(f"{model} model" for model in models), "faults tried", "heavy", "logical", "slope"],
        (
            [row.name, *cells, row.audit.faults, row.audit.heavy, row.audit.logical, display.number(row.slope, ".2f")]
            for row, cells in zip(result.schemes, verdicts, strict=True)
        ),
    )
    if models:
        print("A model asks whether a fault in a fixed list of measurements can be mistaken for an earlier error.")
        print_meanings(glossary.MODELS, models, "The {} model")
        shown = {"mild": "means that such a mistake exists, but the code can still correct what it leaves."}
        shown["-"] = "means that the scheme branches or is a whole circuit, so that the models do not apply."
        print_meanings(shown, sorted({cell for row in verdicts for cell in row}, reverse=True), "'{}'")
    print_text(
        f"The next columns come from trying every fault that this noise has, with the decoder `{decoder}`. A model "
        f"may have faults that this noise lacks. {glossary.audit_words(faults)}"
    )
    print_text(
        f"The slope is the power of p by which a shot's failure rate falls at the lowest p. It is {faults + 1} if the "
        "shot survives these faults."
    )


def _print_shots(result: "Comparison") -> None:
    from qhft.counts.shown_names import decoder_name, plural

    curves = [(row.name, row.points) for row in result.schemes]
    if result.surface:
        curves.append((f"surface ({result.surface[0].metadata['qubits']} qubits)", result.surface))
    setup = curves[0][1][0].metadata
    print("\nHow often does a shot fail?")
    display.print_table(
        ["p", *(name for name, _ in curves)],
        (
            [f"{points[0].p:g}", *map(shot_rate_cell, points)]
            for points in zip(*(points for _, points in curves), strict=True)
        ),
    )
    has_limits = any(not point.errors for _, points in curves for point in points)
    on_limits = " A number after < is an upper limit, since no shot failed." if has_limits else ""
    print_text(
        f"A shot starts from a perfect state, runs {setup['cycles']} noisy {plural('cycle', setup['cycles'])} with the "
        f"decoder `{decoder_name(setup)}`, and ends with a perfect correction. It fails if any logical qubit is then "
        f"wrong. The figure and --json have the 95% intervals.{on_limits}"
    )
    print_meanings(glossary.DECODERS, [setup["decoder"]])


def _print_memory(result: "Comparison") -> None:
    columns = {row.name: {point.p: point for point in row.memory} for row in result.schemes if row.memory}
    if not columns:
        return
    marks = {name: name[0] for name in glossary.DECODERS}

    def cell(point: "Point | None") -> str:
        if point is None:
            return "-"
        rate = display.number(point.rate_per_cycle, ".2e") if point.errors else f"<{point.cycle_high:.1e}"
        return f"{rate} {marks.get(point.metadata['decoder'], 'y')}"

    print("\nHow often does a running memory fail, for each cycle?")
    display.print_table(
        ["p", *columns],
        (
            [f"{p:g}", *(cell(points.get(p)) for points in columns.values())]
            for p in sorted({p for points in columns.values() for p in points})
        ),
    )
    print_text(
        "A running memory repeats the cycle for ever, with no perfect correction in between. A failure is "
        "counted when the errors have died down and a logical qubit is left wrong. Above 0.02 failures run into each "
        "other, and the rate shows as -. The letter names the decoder that fails least there. A decoder that uses "
        "several cycles can make this rate lower than that of a shot."
    )
    meanings = {marks[name]: f"is {name}, which {words}" for name, words in glossary.DECODERS.items()}
    used = (marks.get(point.metadata["decoder"], "y") for row in result.schemes for point in row.memory)
    print_meanings(meanings | {"y": "is your own decoder."}, used)
