"""This module writes scheme files, which docs/reference/stored-files.md describes."""

from qhft.codes import pauli
from qhft.files import MARK
from qhft.formats.codes import stated_code
from qhft.formats.sequences.scheme_reader import FORMAT, VERSION_KEY
from qhft.sequences.schemes import Order, SequenceScheme


def dumps(scheme: SequenceScheme) -> str:
    """Returns the text of the scheme file that holds this scheme."""
    group = scheme.group

    def listed(key: str, rows: tuple[int, ...], orders: dict[int, Order]) -> list[str]:
        lines = []
        for index, row in enumerate(rows):
            order = f", order = {[qubit + 1 for qubit in orders[index]]}" if index in orders else ""
            lines.append(f'  {{ operator = "{pauli.dense(group.element(row))}"{order} }},')
        return [f"{key} = [", *lines, "]"] if rows else []

    lines = [f"# {MARK}", f"{VERSION_KEY} = {FORMAT}", *stated_code.lines(group), f'rule = "{scheme.rule}"']
    lines += listed("measurements", scheme.sequence.rows, scheme.orders)
    return "\n".join([*lines, *listed("follow_up", scheme.follow_up, scheme.follow_up_orders), ""])
