"""These functions write any protocol as a protocol file, with its noise written in.

docs/reference/protocol-files.md describes the format.
"""

from collections.abc import Sequence
from functools import partial

from qhft.circuits.circuit import Circuit
from qhft.codes import gf2
from qhft.formats.chip_numbers import in_stim_text
from qhft.formats.codes import stated_code
from qhft.formats.protocols.protocol_reader import FORMAT, VERSION_KEY
from qhft.formats.stim.stim_text import block_text, step_texts
from qhft.formats.toml_file import literal
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import END, Branch, Protocol
from qhft.protocols.timeline import Timeline


def _when(protocol: Protocol, index: int, branch: Branch) -> str | list[object]:
    """Returns the condition of a branch of block `index`: a kind if one fits, and otherwise parities of results."""
    block = protocol.blocks[index]
    offset = protocol.offsets[index]
    for kind, masks in (("flag", block.flags), ("outcome", block.outcomes), ("any", block.flags + block.outcomes)):
        span = gf2.Span(mask << offset for mask in masks)
        if len(span) == len(branch.parities) and all(parity in span for parity in branch.parities):
            return kind
    terms: list[object] = []
    for parity in branch.parities:
        results: list[object] = []
        for at, other in enumerate(protocol.blocks[: index + 1]):
            masks = [sum(1 << other.circuit.number(result) for result in bit.results) for bit in other.bits]
            numbers = gf2.ones(gf2.combine(masks, protocol.bits_of(parity, at)))
            results += [number if at == index else f"{other.name}:{number}" for number in numbers]
        terms.append(results if len(results) > 1 else results[0])
    return terms


def _circuit(circuit: Circuit, steps: list[str], results: range) -> list[str]:
    """Returns the lines that give these steps of a circuit, and the numbers of their results if out of order."""
    numbers = [circuit.number(result) for result in results]
    lines = ['stim = """', *filter(None, steps), '"""']
    if numbers != sorted(numbers):
        lines.append(f"results = {numbers}")
    return lines


def dumps(timeline: Timeline, noise: Noise, p: float, chip: Sequence[int]) -> str:
    """Returns the protocol file of a timeline's cycle, start and end, with the noise at strength p.

    Between a perfect start and end the file has format 1, which every release reads. `chip` has the chip's number of
    each qubit, or is empty.
    """
    on_chip = partial(in_stim_text, chip=chip, used=len(chip))
    protocol = timeline.cycle
    group = protocol.group
    data = list(chip[: group.n] or range(group.n))
    lines = [f"{VERSION_KEY} = {FORMAT if timeline.basis else 1}", *stated_code.lines(group), f"data = {data}"]
    if timeline.basis:
        lines.append(f"basis = {literal(timeline.basis)}")
    for key, part in (("start", timeline.start), ("end", timeline.end)):
        if part:  # The checks of a start stand as its detectors.
            lines += ["", f"[{key}]", 'stim = """', on_chip(block_text(part.blocks[0], noise, p)), '"""']
    for index, block in enumerate(protocol.blocks):
        circuit = block.circuit
        steps = list(map(on_chip, step_texts(block, noise, p)))
        lines += ["", "[[block]]", f"name = {literal(block.name)}"]
        lines += _circuit(circuit, steps[circuit.preparation :], range(circuit.early_results, circuit.results))
        branches = []
        for branch in block.branches:
            when = literal(_when(protocol, index, branch))
            branches.append(f"{{ when = {when}, goto = {literal(protocol.blocks[branch.goto].name)} }}")
        if branches:
            lines.append(f"branch = [{', '.join(branches)}]")
        if block.next != END:
            lines.append(f"next = {literal(protocol.blocks[block.next].name)}")
        if block.checks:
            checks = [[circuit.number(result) for result in check.results] for check in block.checks]
            lines += ["[block.retry]", *_circuit(circuit, steps[: circuit.preparation], range(circuit.early_results))]
            lines += [f"when = {checks}", f"tries = {block.tries}"]
    return "\n".join([*lines, ""])
