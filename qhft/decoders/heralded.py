"""These records tell a decoder of the faults that are no mere Paulis: erasure, loss and leakage.

A *worldline* follows one qubit from the first place where it can go out to the place where it is surely back. At each
stage the qubit is either in or out. A *flag* is a bit of the shot that tells of an outage: the mark of a result, or a
detector that names just one herald. An *effect* is a mask over the worldline's own `bits`.
"""

from typing import NamedTuple

import stim

NO_FLAG = -1


class Start(NamedTuple):
    """A qubit that is in goes out, and flips the sum of some `effects`. `chances` has an entry for each such sum."""

    effects: tuple[int, ...]
    chances: tuple[float, ...]


class Mix(NamedTuple):
    """If the qubit is out, each of the `effects` is flipped with a chance of one half."""

    effects: tuple[int, ...]


class Herald(NamedTuple):
    """If the qubit is out, and unless that is missed, all the `effects` are flipped and any `flag` is raised."""

    effects: tuple[int, ...]
    missing: float
    flag: int  # its place in the worldline's `flags`, or `NO_FLAG`


class Stop(NamedTuple):
    """A qubit that is out comes back with this chance, and then flips each of the `effects` with one of one half."""

    effects: tuple[int, ...]
    chance: float


Stage = Start | Mix | Herald | Stop


class Worldline(NamedTuple):
    """Among the `bits` of a worldline, a detector has its number, and observable i has -1 - i."""

    stages: tuple[Stage, ...]
    bits: list[int]
    flags: list[int]  # by their places in a shot


class Heralded(NamedTuple):
    """This is all the noise of a circuit at one p. A shot has its detectors, and from the next byte on any marks."""

    paulis: stim.Circuit  # with only the faults that no worldline holds
    worldlines: list[Worldline]
    # This circuit serves a decoder that knows no marks. All that an outage can flip is an independent fault in it.
    averaged: stim.Circuit
    width: int  # the bits of a shot
