"""A scheme: what a cycle measures, and how it goes on from what it reads."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from qhft.codes import reading
from qhft.codes.code import Code, CodeLike, as_code
from qhft.codes.rows import MAX_QUBITS
from qhft.errors import InputError, NotApplicable, suggestion
from qhft.files import PathLike
from qhft.sequences import catalogue, constructions
from qhft.sequences.sequence import Sequence

Control = Literal["fixed", "halves", "repeat", "repeat-early", "adaptive"]
Order = tuple[int, ...]


@dataclass(frozen=True)
class Scheme:
    """A sequence with its rule for branching and any chosen gate orders. `qhft.tune` returns one."""

    sequence: Sequence
    _control: Control = "fixed"
    # The full round after a flag or an adaptive stop; empty means the generators.
    _follow_up: tuple[int, ...] = ()
    # Gate orders, as qubits from 0, by place in the sequence or follow-up. Others are found by search.
    _orders: dict[int, Order] = field(default_factory=dict)
    _follow_up_orders: dict[int, Order] = field(default_factory=dict)


SchemeLike = Scheme | Sequence | PathLike


def _cyclic(code: Code) -> Scheme:
    r = code._group.hamming_r
    if r is None or r % 3 != 1:
        raise NotApplicable(
            f"`cyclic` needs a Hamming code with r = 3k+1 (4, 7, 10, ...), and {code.name} is not one. "
            "Use `minimal`, which exists for every code."
        )
    return Scheme(Sequence(code, constructions.cyclic(r), "cyclic"))


def _minimal(code: Code) -> Scheme:
    r = code._group.hamming_r
    rows = catalogue.entries("minimal").get(f"hamming:{r}")
    return Scheme(Sequence(code, rows or (constructions.closed_form(r) if r else _searched(code)), "minimal"))


@lru_cache(maxsize=16)
def _searched(code: Code) -> tuple[int, ...]:
    from qhft.sequences.searching import search

    # No time limit, so that `minimal` is the same sequence on every machine.
    return search(code, time_limit=None).sequence._rows


def _css(code: Code) -> Scheme:
    if code._group.z_count is None:
        raise NotApplicable(f"`css` needs X-type and Z-type generators, and {code.name} has none. Use `minimal`.")
    z_half, x_half = constructions.css_halves(code._group, code._group.z_count)
    return Scheme(Sequence(code, z_half + x_half, "css"), "halves")


def _generators(name: str, control: Control) -> Callable[[Code], Scheme]:
    return lambda code: Scheme(Sequence(code, code._group.generator_rows, name), control)


def _tuned(name: str, control: Control) -> Callable[[Code], Scheme]:
    def build(code: Code) -> Scheme:
        r = code._group.hamming_r
        entry = catalogue.entries("tuned").get(f"{name} hamming:{r}")
        if entry is None:
            raise NotApplicable(
                f"`{name}` ships for hamming:3 and hamming:4 only. Use `{name.removesuffix('-tuned')}`, or "
                "tune it for this code with qhft.tune."
            )
        # A Hamming code from a file may number its qubits in another order.
        qubit = [code._group.hamming_qubit(address) for address in Code.from_name(f"hamming:{r}")._group.syndromes[::3]]
        orders, follow_up_orders = (
            {i: tuple(qubit[q - 1] for q in order) for i, order in enumerate(entry[key])}
            for key in ("orders", "follow_up_orders")
        )
        return Scheme(Sequence(code, entry["rows"], name), control, tuple(entry["follow_up"]), orders, follow_up_orders)

    return build


SCHEMES: dict[str, Callable[[Code], Scheme]] = {
    "cyclic": _cyclic,
    "minimal": _minimal,
    "css": _css,
    "shor": _generators("shor", "repeat"),
    "shor-early": _generators("shor-early", "repeat-early"),
    "adaptive": _generators("adaptive", "adaptive"),
    "plain": _generators("plain", "fixed"),
    "minimal-tuned": _tuned("minimal-tuned", "fixed"),
    "adaptive-tuned": _tuned("adaptive-tuned", "adaptive"),
}


def as_scheme(scheme: SchemeLike, code: CodeLike | None, first_qubit: int | None = None) -> Scheme:
    """A name wins over a file of that name."""
    if isinstance(scheme, Sequence):
        scheme = Scheme(scheme)
    if isinstance(scheme, Scheme):
        own = scheme.sequence.code
        if code is not None and (given := as_code(code, first_qubit)) is not own and not _same_group(given, own):
            raise InputError(f"The sequence is for {own.name}, not {given.name}. Leave the code out.")
        return scheme
    if not isinstance(scheme, str | os.PathLike):
        raise InputError("A scheme is a name, a path or a Sequence. Use Sequence.from_paulis for a list.")
    if isinstance(scheme, str) and scheme in SCHEMES:
        if code is None:
            raise InputError(f"The scheme `{scheme}` needs a code. Give one, such as hamming:4.")
        return SCHEMES[scheme](as_code(code, first_qubit))
    if isinstance(scheme, str) and not reading.looks_like_path(scheme):
        raise InputError(
            f"Unknown scheme {scheme!r}, and no file has that name.{suggestion(scheme, SCHEMES)} "
            f"Give a file, or one of {', '.join(SCHEMES)}."
        )
    return Scheme(Sequence.from_file(scheme, code=code, first_qubit=first_qubit))


def _same_group(a: Code, b: Code) -> bool:
    if a.n != b.n or a.k != b.k:
        return False
    return a.n > MAX_QUBITS or all(element in a._group.span for element in b._group.basis)


def as_sequence(scheme: SchemeLike, code: CodeLike | None, first_qubit: int | None = None) -> Sequence:
    resolved = as_scheme(scheme, code, first_qubit)
    if branches(resolved):
        raise InputError(
            f"`{resolved.sequence.name}` branches on its outcomes, so it is not one sequence. Check it with "
            "`qhft audit`, which follows the branches."
        )
    return resolved.sequence


def branches(scheme: Scheme) -> bool:
    return scheme._control in ("repeat", "repeat-early", "adaptive")
