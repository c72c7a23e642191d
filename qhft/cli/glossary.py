"""The glossary says what each name in a report means, for a reader who has not opened the manual."""

import textwrap
from collections.abc import Iterable, Mapping

SCHEMES = {
    "cyclic": "is the sequence of 2r+1 measurements for hamming:r from the paper, which is arXiv:2601.10042.",
    "minimal": "is the shortest sequence that qhft knows which also survives faulty gates.",
    "css": "measures the Z checks, repeats all but the last of them, and then does the same for X.",
    "shor": "measures all generators again and again, until two rounds in a row agree (for T faults, T + 1).",
    "shor-early": "does as shor does, but stops sooner if it reads only zeros.",
    "adaptive": "measures the generators, and starts again if it reads a 1, until it can trust a whole round.",
    "plain": "measures each generator once, and again only after a flag. One fault can fail its shot, but a decoder "
    "that looks at several cycles can make it sound in a running memory.",
    "minimal-tuned": "is minimal with a tuned choice of operators and gate orders.",
    "plain-tuned": "is plain with tuned gate orders.",
    "cyclic-tuned": "is the paper's sequence with tuned gate orders.",
    "steane-ec-tuned": "is Steane's method with a tuned preparation of its blocks.",
    "adaptive-tuned": "is adaptive with a tuned choice of generators and gate orders.",
    "joint": "measures several generators at once with shared gates, on more ancillas.",
    "side-by-side": "gives each generator its own ancilla and flag, and runs several at once.",
    "relay": "is joint, with each qubit teleported to a fresh one after each gate, so that it survives leakage.",
    "knill": "teleports the data through two verified blocks, so that each cycle replaces every qubit.",
    "steane-ec": "copies the syndrome onto a verified block of encoded ancillas.",
}
CONTROLS = {
    "adaptive": "runs it again if it reads any 1.",
    "once": "runs it once, whatever it reads.",
    "repeat": "runs it until its readings agree.",
}
GADGETS = {
    "ideal": "An operator is measured in one step, with no circuit.",
    "bare": "An operator is measured with one ancilla, whose faults can spread.",
    "flag": "An operator is measured with one ancilla, and flag qubits reveal the faults that could spread from it.",
    "cat": "An operator is measured with a verified cat state of ancillas.",
}
NOISES = {
    "phenomenological": "Each outcome flips with probability p, and each qubit of the measured operator depolarizes "
    "with p. So does each data qubit before a cycle.",
    "internal": "Each qubit of a two-qubit gate depolarizes independently with probability p, and so does each data "
    "qubit before a cycle. Preparations and measurements flip with p. Resting qubits have no noise.",
    "internal-data": "A data qubit depolarizes with probability p after each of its gates and before each cycle.",
    "internal-ancilla": "Ancillas fail with probability p at each operation, and data qubits before each cycle.",
    "depolarizing": "A two-qubit gate fails with probability p. As multiples of p, the data's noise before a cycle is "
    "{input:g}, preparations and measurements flip with {spam:g}, and a resting qubit has {idle:g} in a step of gates "
    "and {wait:g} in other steps.",
    "sd6": "Circuits use CX gates, and every operation and every resting qubit fails with probability p.",
    "si1000": "This models superconducting qubits: CZ gates fail with probability p, and slow measurements with 5p.",
    "ion-chain": "This models trapped ions: two-qubit gates run one at a time and fail with probability p.",
    "code-capacity": "Each data qubit depolarizes with probability p before a cycle, and nothing else fails.",
    "written": "The circuit's own channels are scaled so that the strongest two-qubit one has probability p.",
    "device": "It is that of {device}, which runs as written at p = {device_p:g}. Another p scales all its errors.",
}
DECODERS = {
    "lookup": "corrects each cycle from that cycle's outcomes alone.",
    "ml": "has learned the likeliest correction from all pairs of faults, and remembers earlier cycles.",
    "window": "may wait for later cycles before it decides.",
    "beam": "waits as window does, and searches for the likeliest explanation where many faults come together.",
}
MODELS = {
    "paper": "lets a fault strike a data qubit between two measurements.",
    "strong": "has the paper's faults, and does not even let a fault read as another error on the same qubit.",
    "gate": "lets a fault strike a data qubit and also flip the outcome, as a faulty gate can.",
    "split": "has the faults of real gates, and judges X errors and Z errors apart.",
}


def audit_words(faults: int) -> str:
    """Returns the sentences that define heavy and logical, for an audit of so many faults."""
    if faults == 1:
        return (
            "A fault is heavy if it leaves errors on two or more qubits after its cycle. It is logical if even a "
            "perfect correction after that leaves a logical qubit wrong."
        )
    return (
        "A set of faults is heavy if it leaves errors on more qubits than it has faults inside the cycle. It is "
        "logical if even a perfect correction after that leaves a logical qubit wrong."
    )


def print_text(text: str, indent: str = "") -> None:
    """Prints a paragraph, wrapped to the width of a report. Lines after the first get the indent twice."""
    print(textwrap.fill(text, 110, initial_indent=indent, subsequent_indent=indent * 2, break_on_hyphens=False))


def print_meanings(meanings: Mapping[str, str], names: Iterable[str], form: str = "{}") -> None:
    """Prints a sentence for each of the names that has a meaning, once. It begins with the name in this `form`."""
    for name in dict.fromkeys(names):
        if name in meanings:
            print_text(f"{form.format(name)} {meanings[name]}", "  ")
