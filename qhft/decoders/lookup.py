"""The paper's decoder: the columns of B, with a table of hook errors for each flag."""

from qhft.codes import gf2, pauli
from qhft.decoders.ideal import ideal_decoder
from qhft.protocols.orders import hook_errors
from qhft.protocols.protocol import Protocol, Record, Visit


class Lookup:
    """Dictionaries from outcomes to Paulis. Where errors share an entry, the first keeps it."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol, self.ideal = protocol, ideal_decoder(protocol.group)
        group, blocks = protocol.group, protocol.blocks
        self.spans = [gf2.Span(gf2.transpose(block.rows, group.m)) for block in blocks]
        self.columns: dict[Record, int] = {}
        self.halves: dict[int, dict[int, int]] = {}  # by the mask of the half's measurements
        self.hooks: dict[tuple[int, int, int], int] = {}  # by block, flagged measurement and follow-up outcomes

        if blocks[0].reading == "columns":
            readings = zip(*(group.outcomes(blocks[b].rows) for b in protocol.quiet_path), strict=True)
            for error, outcomes in enumerate(readings):
                if any(outcomes):
                    record = tuple(map(Visit, protocol.quiet_path, outcomes))
                    self.columns.setdefault(record, pauli.single(error, group.n))
        if blocks[0].reading == "halves":
            columns = group.outcomes(blocks[0].rows)
            z_half = sum(1 << i for i, row in enumerate(blocks[0].rows) if row < 2**self.ideal.split)
            for kind, mask in enumerate((z_half, 2 ** len(blocks[0].rows) - 1 ^ z_half)):
                errors = reversed(range(kind, 3 * group.n, 3))
                self.halves[mask] = {columns[e]: pauli.single(e, group.n) for e in errors if columns[e]}
        for index, block in enumerate(blocks):
            for bit, step in enumerate(block.measurements):
                if step.segment.flag:
                    tests = [pauli.mirror(group.operator(row), group.n) for row in blocks[step.on_flag].rows]
                    for error in hook_errors(group, step.row, step.order):
                        follow_up = sum(gf2.dot(error, test) << i for i, test in enumerate(tests))
                        self.hooks.setdefault((index, bit, follow_up), error)

    def correction(self, record: Record) -> int:
        last = record[-1]
        reading = self.protocol.blocks[last.block].reading
        if reading == "columns":
            return self.columns.get(record, 0)
        if reading == "halves":
            return sum(table.get(last.outcomes & mask, 0) for mask, table in self.halves.items())
        if len(record) > 1 and record[-2].flagged:
            hook = self.hooks.get((record[-2].block, record[-2].stop, last.outcomes))
            if hook is not None:
                return hook
        return self.ideal.correction(self.spans[last.block].reduce(last.outcomes)[1])
