"""These functions write a decoder as a table that gives the very same corrections.

docs/reference/protocol-files.md describes the format.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping

from qhft.codes import gf2, pauli
from qhft.decoders.lookup.table import Lookup
from qhft.errors import InputError
from qhft.files import MARK, MAX_INPUT_BYTES
from qhft.formats.decoder_tables.decoder_reader import FORMAT, FORMAT_WORDS, PARITY_WORDS, has_plain_bits
from qhft.formats.decoder_tables.decoder_rows import COLUMNS, PATTERN
from qhft.protocols.protocol import Protocol

_MAX_PATTERN_BITS = 16
_TOO_LARGE = "This decoder is too large for a table that qhft could read back. Use a smaller code."


def _patterns(lookup: Lookup) -> dict[tuple[int, int], dict[int, int]]:
    """Returns the correction for each masked record, by the cycle's last block and the mask.

    These are the lookup's rules, and the ideal decoder on the last reading written out as rules.
    """
    tables: dict[tuple[int, int], dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for ending in sorted(lookup.trusted):
        syndromes = lookup.readings[ending].syndromes
        split = 2**lookup.ideal.split
        low = [at for at, syndrome in syndromes.items() if syndrome < split]
        high = [at for at, syndrome in syndromes.items() if not syndrome % split]
        # Where the ideal decoder corrects two halves of the syndrome apart, two small tables replace a large one.
        is_split = len(low) + len(high) == len(syndromes)
        for positions in [low, high] if is_split else [list(syndromes)]:
            if len(positions) > _MAX_PATTERN_BITS:
                raise InputError(_TOO_LARGE)
            bits = [1 << at for at in sorted(positions)]
            meanings = [syndromes[at] for at in sorted(positions)]
            for chosen in range(1, 2 ** len(bits)):
                correction = lookup.ideal.correction(gf2.combine(meanings, chosen))
                tables[ending, sum(bits)][gf2.combine(bits, chosen)] ^= correction
    for ending, mask, table in lookup.rules:
        for record, correction in table.items():
            tables[ending, mask][record] ^= correction
    return tables


def _pattern_text(protocol: Protocol, ending: int, mask: int, record: int) -> str:
    """Returns a masked record as a pattern, with ? outside the mask and with the block `ending` last."""
    words = [PATTERN]
    named = {bisect_right(protocol.offsets, position) - 1 for position in gf2.ones(mask)}
    for index in [*sorted(named - {ending}), ending]:
        positions = range(*protocol.offsets[index : index + 2])
        bits = "".join(str(record >> at & 1) if mask >> at & 1 else "?" for at in positions)
        words.append(f"{protocol.blocks[index].name}={bits}")
    return " ".join(words)


def _lines(lookup: Lookup, whole: Mapping[int, int]) -> Iterator[str]:
    protocol = lookup.protocol

    def letters(correction: int) -> str:
        return pauli.dense(pauli.to_stim(correction, protocol.group.n))[1:]

    yield from (",".join(COLUMNS), f"# {MARK}: {FORMAT_WORDS} {FORMAT}")
    for index, block in enumerate(protocol.blocks):
        if block.bits and not has_plain_bits(protocol, index):
            parities = ("+".join(map(str, sorted(map(block.circuit.number, bit.results)))) for bit in block.bits)
            yield f"# {PARITY_WORDS} {block.name}: {' '.join(parities)}"
    for record in sorted(whole, key=lambda record: gf2.bit_string(record, protocol.offsets[-1])):
        yield f"{protocol.text(record)},{letters(whole[record])}"
    for (ending, mask), table in _patterns(lookup).items():
        signatures = protocol.group.signatures_of(table.values())
        for (record, correction), signature in zip(table.items(), signatures, strict=True):
            if signature:
                yield f"{_pattern_text(protocol, ending, mask, record)},{letters(correction)}"


def dumps(lookup: Lookup, whole: Mapping[int, int]) -> str:
    """Returns the table of a decoder as CSV.

    `whole` has the corrections of the records to list in full, and the lookup's rules cover the others.
    """
    lines = []
    size = 0
    for line in _lines(lookup, whole):
        lines.append(line)
        size += len(line) + 1
        if size > MAX_INPUT_BYTES:
            raise InputError(_TOO_LARGE)
    return "\n".join([*lines, ""])
