"""Checks that Pauli rows generate a code that qhft can use, and finds its structure."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import stim

from qhft.codes import gf2, pauli
from qhft.codes.operators import Operators
from qhft.errors import InputError

# The list of light logical operators stops growing once it is longer than this.
_MOST_GAUGE_OPERATORS = 512
_TAKES_DISTANCE_TWO = ContextVar("takes_distance_two", default=False)


def product(strings: Iterable[stim.PauliString], mask: int, n: int) -> stim.PauliString:
    """Returns the signed product of the n-qubit Pauli strings that the mask selects."""
    total = stim.PauliString(n)
    for index, string in enumerate(strings):
        if mask >> index & 1:
            total *= string
    return total


def independent_generators(source: Operators) -> list[stim.PauliString]:
    """Returns, as signed strings, the rows that are independent of those before them.

    Refuses rows that anticommute, that generate -I, or that leave no logical qubit.
    """
    n = source.n
    span = gf2.Span()
    kept: list[stim.PauliString] = []
    places: list[str] = []
    for row in source.rows:
        string = pauli.to_stim(row.pauli, n, row.sign or 1)
        for other, place in zip(kept, places, strict=True):
            if not string.commutes(other):
                raise InputError(
                    f"The operators of {place} and {row.place} anticommute. Correct them, or remove "
                    f"what is not a stabilizer.{source.hint}"
                )
        if span.add(row.pauli, 1 << len(kept)):
            kept.append(string)
            places.append(row.place)
        elif row.sign and product(kept, span.relations[-1], n) != string:
            raise InputError(
                f"The group contains -I: the rows before {row.place} give its operator the opposite "
                "sign. Change that sign, or leave it out."
            )
    if len(kept) == n:
        raise InputError(
            f"{n} independent operators on {n} qubits encode nothing (k = 0). Remove the logical operators."
        )
    return kept


@contextmanager
def taking_distance_two(takes: bool) -> Iterator[None]:
    """Accepts codes of distance 2 within the context if `takes` is set, as post-selection needs.

    It is a context and not an argument because codes are checked deep inside every reader, and the readers also tell
    formats apart by that check.
    """
    token = _TAKES_DISTANCE_TWO.set(takes)
    try:
        yield
    finally:
        _TAKES_DISTANCE_TWO.reset(token)


def light_logicals(generators: list[int], n: int) -> list[int]:
    """Returns independent logical operators of weight 1 or 2. The list is empty if the distance is 3 or more."""
    span = gf2.Span(generators)
    first_with_syndrome = {0: 0}
    light: list[int] = []
    for error, syndrome in enumerate(pauli.outcomes_of_singles(generators, n)):
        single = pauli.single(error, n)
        undetected = single ^ first_with_syndrome.setdefault(syndrome, single)
        if len(light) <= _MOST_GAUGE_OPERATORS and span.add(undetected):
            light.append(undetected)
    return light


def has_distance_one(generators: list[int], n: int) -> bool:
    """Returns whether some weight-1 error is a logical operator."""
    span = gf2.Span(generators)
    syndromes = pauli.outcomes_of_singles(generators, n)
    return any(not syndrome and pauli.single(error, n) not in span for error, syndrome in enumerate(syndromes))


def check_distance(generators: list[int], n: int, hint: str) -> None:
    """Refuses a code of distance 1, and outside `taking_distance_two` one of distance 2.

    The `hint` is added to the end of the message.
    """
    light = light_logicals(generators, n)
    if not light:
        return
    if _TAKES_DISTANCE_TWO.get() and not has_distance_one(generators, n):
        return
    k = n - len(generators)
    lightest = min(light, key=lambda operator: pauli.weight(operator, n))
    example = f"{pauli.name(lightest, n)} (qubits from 1)"
    if len(light) < min(2 * k, _MOST_GAUGE_OPERATORS) and _are_whole_qubits(light, n):
        gauge = len(light) // 2
        raise InputError(
            f"These look like the stabilizers of a subsystem code, with {k - gauge} logical and {gauge} gauge qubits, "
            f"and qhft handles stabilizer codes only. With no gauge qubits the distance is below 3: {example} is a "
            f"logical operator. Fix the gauge, by adding one operator of each gauge qubit as a stabilizer.{hint}"
        )
    weight = pauli.weight(lightest, n)
    task = "correct" if weight == 2 else "even detect"
    mends = ". To detect errors with this one, use `qhft run` with --postselect, or `qhft design` with --keep-distance"
    alternative = mends if weight == 2 else ""
    raise InputError(
        f"The distance is below 3: {example} is a logical operator. A code of distance {weight} cannot "
        f"{task} every single error, so no way of measuring it is fault "
        f"tolerant. Give a code of distance 3 or more{alternative}.{hint}"
    )


def _are_whole_qubits(operators: list[int], n: int) -> bool:
    """Returns whether the operators pair up as the X and Z of some qubits do: no product of them commutes with all."""
    mirrored = [pauli.mirror(operator, n) for operator in operators]
    commutators = [sum(gf2.dot(a, b) << j for j, b in enumerate(mirrored)) for a in operators]
    return not gf2.Span(commutators).relations


def is_code(source: Operators) -> bool:
    """Returns whether the rows generate a code that qhft can use."""
    try:
        check_distance([pauli.from_stim(string) for string in independent_generators(source)], source.n, "")
    except InputError:
        return False
    return True


def css_parts(generators: list[int], n: int) -> tuple[list[int], list[int]] | None:
    """Returns Z-type generators and X-type generators of the same group, or None if the group is not CSS."""
    parts = []
    for other_half in (0, 1):
        relations = gf2.Span(pauli.split(g, n)[other_half] for g in generators).relations
        parts.append([gf2.combine(generators, relation) for relation in relations])
    return (parts[0], parts[1]) if len(parts[0]) + len(parts[1]) == len(generators) else None


def logical_pairs(generators: list[int], n: int) -> list[int]:
    """Returns the logical operators X1, Z1, X2, Z2, ..., which it finds by symplectic Gram-Schmidt."""
    normalizer = gf2.Span(gf2.transpose([pauli.mirror(g, n) for g in generators], 2 * n)).relations
    span = gf2.Span(generators)
    unpaired = [operator for operator in normalizer if span.add(operator)]
    pairs = []
    while unpaired:
        x = unpaired.pop(0)
        x_test = pauli.mirror(x, n)
        z = unpaired.pop(next(i for i, other in enumerate(unpaired) if gf2.dot(other, x_test)))
        z_test = pauli.mirror(z, n)
        # Multiplying by the new pair, where needed, makes the rest commute with it.
        unpaired = [other ^ (x * gf2.dot(other, z_test)) ^ (z * gf2.dot(other, x_test)) for other in unpaired]
        pairs += [x, z]
    return pairs
