"""Any protocol as a protocol file, with its noise written in. docs/reference/protocol-files.md describes the format."""

import json
from collections.abc import Sequence
from functools import partial

from qhft.circuits.circuit import Circuit
from qhft.codes import gf2, pauli
from qhft.formats.chip_numbers import in_stim_text
from qhft.formats.protocols.protocol_reader import FORMAT
from qhft.formats.stim.stim_text import block_text, step_texts
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import END, Branch, Protocol
from qhft.protocols.timeline import Timeline


def _value(value: object) -> str:
    """For text, whole numbers and lists of them, JSON is TOML."""
    return json.dumps(value, ensure_ascii=False)


def _when(protocol: Protocol, index: int, branch: Branch) -> str | list[object]:
    block, offset = protocol.blocks[index], protocol.offsets[index]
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
    numbers = [circuit.number(result) for result in results]
    return ['stim = """', *filter(None, steps), '"""', *[f"results = {numbers}"] * (numbers != sorted(numbers))]


def dumps(timeline: Timeline, noise: Noise, p: float, chip: Sequence[int]) -> str:
    """Between a perfect start and end it has format 1, which every release reads.

    `chip` has the chip's number of each qubit, or is empty.
    """
    on_chip = partial(in_stim_text, chip=chip, used=len(chip))
    protocol, group = timeline.cycle, timeline.cycle.group
    generators = (f"  {_value(pauli.dense(group.element(row)))}," for row in group.generator_rows)
    lines = [
        f"qhft_protocol = {FORMAT if timeline.basis else 1}",
        "code = [",
        *generators,
        "]",
        f"data = {[*(chip[: group.n] or range(group.n))]}",
    ]
    if timeline.basis:
        lines.append(f"basis = {_value(timeline.basis)}")
    for key, part in (("start", timeline.start), ("end", timeline.end)):
        if part:  # The checks of a start stand as its detectors.
            lines += ["", f"[{key}]", 'stim = """', on_chip(block_text(part.blocks[0], noise, p)), '"""']
    for index, block in enumerate(protocol.blocks):
        circuit, steps = block.circuit, list(map(on_chip, step_texts(block, noise, p)))
        lines += ["", "[[block]]", f"name = {_value(block.name)}"]
        lines += _circuit(circuit, steps[circuit.preparation :], range(circuit.early_results, circuit.results))
        branches = [
            f"{{ when = {_value(_when(protocol, index, branch))}, goto = {_value(protocol.blocks[branch.goto].name)} }}"
            for branch in block.branches
        ]
        lines += [f"branch = [{', '.join(branches)}]"] * bool(branches)
        lines += [f"next = {_value(protocol.blocks[block.next].name)}"] * (block.next != END)
        if block.checks:
            checks = [[circuit.number(result) for result in check.results] for check in block.checks]
            lines += ["[block.retry]", *_circuit(circuit, steps[: circuit.preparation], range(circuit.early_results))]
            lines += [f"when = {checks}", f"tries = {block.tries}"]
    return "\n".join([*lines, ""])
