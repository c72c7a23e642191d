"""The scheme file. docs/reference/stored-files.md describes it."""

from qhft.codes import pauli
from qhft.files import MARK
from qhft.formats.sequences.scheme_reader import FORMAT
from qhft.sequences.schemes import Order, SequenceScheme


def dumps(scheme: SequenceScheme) -> str:
    group = scheme.group

    def listed(key: str, rows: tuple[int, ...], orders: dict[int, Order]) -> list[str]:
        lines = []
        for index, row in enumerate(rows):
            order = f", order = {[qubit + 1 for qubit in orders[index]]}" if index in orders else ""
            lines.append(f'  {{ operator = "{pauli.dense(group.element(row))}"{order} }},')
        return [f"{key} = [", *lines, "]"] * bool(rows)

    generators = (f'  "{pauli.dense(group.element(row))}",' for row in group.generator_rows)
    lines = [f"# {MARK}", f"qhft_scheme = {FORMAT}", "code = [", *generators, "]", f'rule = "{scheme.rule}"']
    lines += listed("measurements", scheme.sequence.rows, scheme.orders)
    return "\n".join([*lines, *listed("follow_up", scheme.follow_up, scheme.follow_up_orders), ""])
