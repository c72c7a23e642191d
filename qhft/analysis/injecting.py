"""An injection runs one shot with chosen faults. Each fault model has its own notation for them."""

from collections.abc import Iterable

from qhft.models.fault_model import FaultModel
from qhft.models.trace import Trace


def inject(model: FaultModel, faults: Iterable[str] | str) -> Trace:
    """Returns the trace of a shot with these faults. One text may hold a whole set, as an audit lists it."""
    texts = [faults] if isinstance(faults, str) else faults
    # Every fault has one colon, and a lone fault may be written with spaces in it.
    singles = [fault for text in texts for fault in (text.split() if text.count(":") > 1 else [text])]
    return model.trace(singles)
