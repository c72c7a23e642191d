"""Padding gives a cycle a fixed period, so that schemes of different depths protect the data for the same time."""

from dataclasses import replace

from qhft.circuits.circuit import Layer
from qhft.errors import NotApplicable, check_count
from qhft.protocols.protocol import Protocol

MAX_PERIOD = 10_000


class DoesNotFit(NotApplicable):
    """DoesNotFit is raised when a cycle is longer than the period."""


def check_period(period: int | None) -> None:
    """Refuses a period that is neither None nor a whole number of time steps within the limit."""
    if period is not None:
        check_count("The period", period, 1, MAX_PERIOD)


def rest(name: str, depth: int, period: int | None) -> tuple[Layer, ...]:
    """Returns the steps without a gate that bring a cycle of this depth to the period. `name` is for the refusal."""
    if period is None:
        return ()
    if depth > period:
        raise DoesNotFit(
            f"{name} does not fit the period of {period} time steps, since its cycle takes {depth}. Give a period of "
            f"{depth} or more."
        )
    return (Layer("gate"),) * (period - depth)


def padded(protocol: Protocol, period: int | None) -> Protocol:
    """Returns the protocol with as many resting steps as bring its quiet path to the period.

    The data rests at the start of the cycle, which every path shares. So branches add their time on top.
    """
    steps = rest(protocol.name, protocol.depth, period)
    if not steps:
        return protocol
    start, *others = protocol.blocks
    circuit = replace(start.circuit, layers=start.circuit.layers + steps)
    return replace(protocol, blocks=(replace(start, circuit=circuit), *others))
