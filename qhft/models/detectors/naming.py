"""The faults of a whole circuit get their names here, and an erasure, a loss or a leakage is found by its name.

Such a *special* fault is written as its place and then its kind and qubit, as in `L12.g3:loss-5`. What it flips is
random. So one fault of a set may end in the number of an outcome of the whole set, as in `L12.g3:loss-5/2`.
"""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qhft.circuits import positions
from qhft.circuits.statements import SPECIAL_KINDS
from qhft.errors import InputError
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.outages.simulator import as_integers
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.fault_listing import NamedFault

SPECIAL = re.compile(rf"(?i)(?:c1\.)?([^:]*):({'|'.join(SPECIAL_KINDS)})(?:-?(\w+))?(?:/(\d{{1,400}}))?")


def special_sites(faults: FaultList) -> list[list[int]]:
    """Returns the faults of each site of erasure, loss or leakage, in the order in which the sites run."""
    numbers = np.flatnonzero(faults.are_of_kinds(*SPECIAL_KINDS))
    parts = np.split(numbers, np.flatnonzero(np.diff(faults.sites[numbers])) + 1)
    return [part.tolist() for part in parts if len(part)]


class FaultNames:
    """This class names the faults of one circuit by their numbers."""

    def __init__(self, whole: WholeCircuit) -> None:
        self.whole, self.faults = whole, whole.faults

    @cached_property
    def _gates_by_line(self) -> dict[int, int]:
        return positions.gates_by_line(self.whole.written)

    def _named(self, number: int) -> NamedFault:
        if self.whole.name_fault:
            return self.whole.name_fault(int(self.faults.uses[number]), self.faults.paulis_of(number))
        fault, words = self.faults.described(number)
        return NamedFault(positions.written(fault, self._gates_by_line), words)

    def of_set(self, numbers: Sequence[int], outcome: int | None = None) -> NamedFault:
        """Names some faults. If one is special, the name has their `outcome`, which only an outage leaves open."""
        faults, numbers = self.faults, sorted(numbers)
        names = [*map(self._named, numbers)]
        if special := [place for place, x in enumerate(numbers) if faults.channel_names[x] in SPECIAL_KINDS]:
            simulator, sites = self.whole.simulator, [[number] for number in numbers]
            for place in special:
                sites[place] = np.flatnonzero(faults.sites == faults.sites[numbers[place]]).tolist()
            if outcome is None:
                [outcome] = as_integers(simulator.rows(1 + np.array([numbers]), np.zeros(1, np.int64)))
            last = names[special[-1]]
            names[special[-1]] = last._replace(text=f"{last.text}/{simulator.number_of(sites, outcome)}")
        return NamedFault.of_set(names)

    @cached_property
    def special_names(self) -> list[str]:
        """These are the names of the `special_sites`."""
        return [self._named(site[0]).text for site in special_sites(self.faults)]

    def site_of(self, text: str) -> int:
        """Returns the place among the `special_sites` of the one that a text names.

        The text may leave out the gate or the qubit, if only one site fits.
        """
        found = SPECIAL.fullmatch(text.lower().replace(" ", ""))
        assert found
        place, kind, qubit, _ = found.groups()
        of_kind = {name: number for number, name in [*enumerate(self.special_names)][::-1] if f":{kind}-" in name}
        if not of_kind:
            raise InputError(f"{text}: this noise has no {kind}. Add --{kind} 1.")
        parts = {name: name.lower().partition(f":{kind}-") for name in reversed(of_kind)}
        near = [name for name, (own, _, _) in parts.items() if own == place or own.startswith(f"{place}.")]
        fitting = [name for name in near if qubit in (None, parts[name][2])]
        if len(fitting) != 1:
            cause = "that fits several places" if fitting else f"this noise has no {kind} there"
            raise InputError(f"{text}: {cause}. Name one such as {' or '.join((fitting or near or [*parts])[:3])}.")
        return of_kind[fitting[0]]
