"""This module constructs verified preparations for any CSS code, from an encoder and flagged checks."""

import random
from collections.abc import Iterator

from qhft.codes import gf2
from qhft.codes.pauli import OTHER_BASIS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable
from qhft.protocols.protocol import WORD
from qhft.searches.states import encoders
from qhft.searches.states.css_errors import CssErrors
from qhft.searches.states.preparation import Preparation


def _heavy(masks: set[int], signatures: list[int]) -> list[int]:
    """Returns the errors, as masks of qubits, whose signature is that of no error of weight 0 or 1."""
    light = {0, *signatures}
    return [mask for mask in sorted(masks) if gf2.combine(signatures, mask) not in light]


def _with_check(preparation: Preparation, parity: int, signatures: list[int]) -> Preparation:
    """Returns the preparation followed by a measurement of the Zs on the qubits in the mask `parity`.

    A flag catches what a Z on its ancilla spreads, where that can be heavy.
    """
    ancilla = len(preparation.prepared)
    qubits = list(gf2.ones(parity))
    cnots = [(qubit, ancilla) for qubit in qubits]
    bases = "Z"
    if _heavy({parity >> qubit << qubit for qubit in qubits}, signatures):
        flag = (ancilla + 1, ancilla)
        cnots = [cnots[0], flag, *cnots[1:-1], flag, cnots[-1]]
        bases = "ZX"
    return Preparation(preparation.prepared + bases, preparation.measured + bases, (*preparation.cnots, *cnots))


def constructed(group: StabilizerGroup, basis: str) -> Iterator[Preparation]:
    """Yields random preparations for any code, without end.

    Each is an encoder, and then flagged checks of each heavy X and Z error that it can leave. `in_basis` turns it into
    the preparation for this basis.
    """
    harmful, other = CssErrors.of(group, basis.translate(OTHER_BASIS)), CssErrors.of(group, basis)
    x_signatures = [s | logical << harmful.bits for s, logical in zip(harmful.syndromes, harmful.logicals, strict=True)]
    n = group.n
    rng = random.Random(0)
    z_parities, x_parities = (encoders.light_parities(columns, rng) for columns in (other.syndromes, x_signatures))
    while True:
        in_plus, cnots = encoders.encoder(other.syndromes, rng)
        preparation = Preparation("".join("X" if qubit in in_plus else "Z" for qubit in range(n)), "", tuple(cnots))
        x_errors = _heavy(encoders.spread_errors(n, cnots), x_signatures)
        z_errors = _heavy(encoders.spread_errors(n, list(preparation.mirrored().cnots)), other.syndromes)
        for parity in encoders.covering_checks(x_errors, z_parities, rng):
            preparation = _with_check(preparation, parity, other.syndromes)
        for parity in encoders.covering_checks(z_errors, x_parities, rng):
            preparation = _with_check(preparation.mirrored(), parity, x_signatures).mirrored()
        if len(preparation.measured) > WORD:
            raise NotApplicable(f"A preparation of {group.name} needs more than {WORD} checks. Use a smaller code.")
        yield preparation
