"""What Qiskit returns for the program of a fixed circuit is decoded here. Its bits are the circuit's results."""

from collections.abc import Iterator

import numpy as np

from qhft.errors import naming
from qhft.formats.qasm import circuit_program
from qhft.formats.results.plausibility import check_plausible
from qhft.formats.results.qiskit_results import SAME_PROGRAM, QiskitResults
from qhft.models.fault_model import DecodedBatch, ResultsDecoder, check_has_gates


def decoded(decoder: ResultsDecoder, results: QiskitResults, *, is_checked: bool) -> Iterator[DecodedBatch]:
    """Yields the shots decoded, in their order. If they are to be checked, it refuses those of another program."""
    check_has_gates(decoder)
    with naming(results.label):
        shots = results.of(circuit_program.layout(decoder.circuit.num_measurements))
        if is_checked:
            drawn = np.packbits(shots.drawn(), axis=1, bitorder="little")
            check_plausible(decoder.checked, drawn, mend=SAME_PROGRAM, weights=decoder.weights)
    converter = decoder.circuit.compile_m2d_converter()
    for bits, numbers, share in shots.parts():
        packed = np.packbits(bits, axis=1, bitorder="little")
        events, actual = converter.convert(measurements=packed, separate_observables=True, bit_packed=True)
        yield DecodedBatch(decoder.judge.batch(events, actual)._replace(counts=numbers), actual, share)
