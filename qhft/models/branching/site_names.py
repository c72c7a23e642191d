"""The sites of a protocol's noise get their names here, both in its own fault table and in its Stim export."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhft.circuits.statements import SPECIAL_KINDS
from qhft.faults.effects import FAULT, FLIPPED, KINDS, Effects
from qhft.models.branching import fault_notation
from qhft.models.fault_listing import NamedFault
from qhft.noise import sites
from qhft.noise.channels import FLIP
from qhft.noise.noise_models import Noise
from qhft.noise.sites import Site, Use
from qhft.protocols.protocol import Block, Protocol
from qhft.protocols.timeline import READOUT, START, Timeline


def _entry(use: Use, paulis: str) -> np.void:
    """Returns the entry of `Effects.faults` for a fault at this site, given its letter on each of the site's qubits."""
    entry: np.void = np.zeros(1, FAULT)[0]
    entry["kind"], entry["layer"], entry["gate"] = (
        KINDS.index("data" if use.kind in SPECIAL_KINDS else use.kind),
        use.layer,
        use.gates,
    )
    entry["qubit"], entry["qubit2"] = use.qubits[0], use.qubits[-1]
    codes = [FLIPPED] if use.channel == FLIP else ["IXZY".index(letter) for letter in paulis]
    entry["pauli"], entry["pauli2"] = (*codes, 0)[:2]
    return entry


def _site(protocol: Protocol, block: Block, step: str, use: Use) -> Site:
    circuit = block.circuit
    place = fault_notation.write(1, step, protocol, circuit, _entry(use, "X")).partition(":")[0]
    return Site(sites.kind_of(circuit, use), tuple(protocol.qubit_name(circuit, x) for x in use.qubits), place)


def steps_of(protocol: Protocol) -> list[str]:
    """Returns the name of each block in a place.

    A built-in scheme counts its measurements as they run, so a block off the quiet path has no one such name. Its name
    is empty here.
    """
    names = fault_notation.StepNames(protocol)
    quiet = {index: names.next(protocol.blocks[index]) for index in protocol.quiet_path}
    return [quiet.get(i, "" if protocol.rounds else block.name) for i, block in enumerate(protocol.blocks)]


def sites_of_faults(protocol: Protocol, block: Block, step: str, effects: Effects) -> Iterator[Site]:
    """Yields the site of each of a block's faults. One that stands for several places is named by the last."""
    known: dict[Use, Site] = {}
    rows = effects.faults[["kind", "channel", "layer", "gate", "qubit", "qubit2"]].tolist()
    for kind, channel, layer, gate, *qubits in rows:
        strength = effects.channels[channel]
        use = Use(KINDS[kind], strength.name, layer, gate, tuple(qubits[: strength.arity]))
        if use not in known:
            site = _site(protocol, block, step, use)
            known[use] = site if step else site._replace(place="after a branch")
        yield known[use]


@dataclass(eq=False)
class ExportNames:
    """This class names the sites and faults of a timeline's Stim export, which has those of the quiet path."""

    timeline: Timeline
    noise: Noise

    @cached_property
    def _parts(self) -> list[tuple[int, int, list[tuple[Protocol, Block, str, Use]]]]:
        """These are the stages of the shot, each with its part, how often it runs, and its sites."""
        parts = []
        for part, protocol, times in self.timeline.stages:
            steps = steps_of(protocol)
            blocks = ((protocol.blocks[index], steps[index]) for index in protocol.quiet_path)
            uses = [(protocol, *named, use) for named in blocks for use in sites.uses_in(named[0].circuit, self.noise)]
            parts.append((part, times, uses))
        return parts

    def sites(self) -> list[Site]:
        """Returns each site of the export, in the order in which they run."""
        return [site for _, times, uses in self._parts for site in [_site(*use) for use in uses] * times]

    def fault(self, site: int, paulis: str) -> NamedFault:
        """Names the fault that has these letters on the qubits of the site with this number."""
        cycles = 0
        for part, times, uses in self._parts:
            if site < times * len(uses):
                run, index = divmod(site, len(uses))
                protocol, block, step, use = uses[index]
                cycle = 1 if part in (START, READOUT) else cycles + run + 1
                if use.kind not in SPECIAL_KINDS:
                    return fault_notation.named(cycle, step, protocol, block, _entry(use, paulis))
                text, words = fault_notation.named(cycle, step, protocol, block, _entry(use, "X"))
                return NamedFault(text.replace(":X", f":{use.kind}-"), words.replace("X on", f"{use.kind} of", 1))
            site -= times * len(uses)
            cycles += times * (part != START)
        raise IndexError(site)
