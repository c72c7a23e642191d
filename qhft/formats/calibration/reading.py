"""This module recognises the form of a calibration, and hands it to its reader."""

import unicodedata

from qhft.formats.calibration import ibm_csv, qiskit_data
from qhft.formats.calibration.reported import Reported


def parse(text: str) -> Reported | None:
    """Returns what a calibration reports, or None if the text is neither JSON nor a calibration CSV."""
    if text.lstrip().startswith("{"):
        return qiskit_data.from_json(text)
    text = unicodedata.normalize("NFKC", text)
    delimiter = ibm_csv.delimiter_of(text)
    return ibm_csv.read(text, delimiter) if delimiter else None
