"""PyMatching decodes the error models that suit it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice
from operator import xor

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.mechanisms import mechanisms_of
from qhft.decoders.predictions import Predictions
from qhft.errors import InputError, NotApplicable, note
from qhft.threads import PerThread, first_call_alone

# Stim finds some decomposition for many models that are no graphs. PyMatching then misreads single faults, and these
# shares of them bring a note and a refusal.
_NOTED_SHARE, _REFUSED_SHARE = 0.001, 0.1
_FAULTS_TRIED = 2000
# A model that comes without a decomposition gets one here, within these limits.
_MOST_TO_DECOMPOSE, _MOST_DETECTORS_TO_SPLIT = 300_000, 6
_HYPEREDGE = re.compile(r"D\d+(?: L\d+)* D\d+(?: L\d+)* D")
_PART_WITHOUT_DETECTOR = re.compile(r"(?m)\^(?: L\d+)+(?: \^|$)|\)(?: L\d+)+ \^")
_NO_GRAPH = "PyMatching needs errors that decompose into parts of at most two detectors"
_BARE_PART = (
    "Stim decomposes an error of this circuit into parts of which one has no detector, and only flips an observable. "
    "PyMatching has no edge for such a part."
)


def _packed(vectors: list[int], bits: int) -> Array:
    size = (bits + 7) // 8
    data = b"".join(vector.to_bytes(size, "little") for vector in vectors)
    return np.frombuffer(data, np.uint8).reshape(len(vectors), size)


def _misread_share(model: stim.DetectorErrorModel, predict: Callable[[Array], Array]) -> float:
    """Returns the share, by chance, of the model's first faults that `predict` gets wrong.

    A fault counts as wrong only if no other fires the same detectors.
    """
    chances = Counter[tuple[int, int]]()
    for chance, detectors, observables in islice(mechanisms_of(model), _FAULTS_TRIED):
        chances[sum(1 << detector for detector in detectors), observables] += chance  # type: ignore[assignment]
    uses = Counter(events for events, _ in chances)
    plain = [(events, flips) for events, flips in chances if events and uses[events] == 1]
    if not plain:
        return 0.0
    predicted = predict(_packed([events for events, _ in plain], model.num_detectors))
    is_wrong = (predicted != _packed([flips for _, flips in plain], model.num_observables)).any(axis=1)
    return float(is_wrong @ np.array([chances[fault] for fault in plain]) / chances.total())


class Matcher:
    """A Matcher is PyMatching on a decomposed model. It may be used from several threads at once.

    Its methods raise a `ValueError` for events that no matching explains.
    """

    def __init__(self, model: stim.DetectorErrorModel, *, is_correlated: bool) -> None:
        import pymatching

        self.options = {"enable_correlations": True} if is_correlated else {}
        self.matchings = PerThread(lambda _: pymatching.Matching.from_detector_error_model(model, **self.options))
        self.predict = first_call_alone(self._predict)

    def _predict(self, events: Array) -> Array:
        """Returns the flips of the observables for the events, which are [shot, byte]. Both are bit-packed."""
        matching = self.matchings.get()
        flips = matching.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True, **self.options)
        return np.asarray(flips)

    def edges(self, syndrome: Array) -> Array:
        """Returns the explanation of one shot as pairs of detectors, with -1 for a boundary.

        The syndrome has a byte for each detector.
        """
        return np.asarray(self.matchings.get().decode_to_edges_array(syndrome, **self.options))


def _partitions(detectors: list[int]) -> Iterator[list[tuple[int, ...]]]:
    """Yields every way to split the detectors into pairs and single ones."""
    if not detectors:
        yield []
        return
    first, *rest = detectors
    for partner in rest:
        yield from ([(first, partner), *more] for more in _partitions([other for other in rest if other != partner]))
    yield from ([(first,), *more] for more in _partitions(rest))


def _as_edges(
    detectors: list[int], observables: int, edges: dict[tuple[int, ...], int]
) -> list[tuple[tuple[int, ...], int]]:
    """Returns edges, each with its observables, that add up to this error. The list is empty if none do."""
    if len(detectors) <= 2:
        return [(tuple(detectors), observables)]
    if len(detectors) <= _MOST_DETECTORS_TO_SPLIT:
        for split in _partitions(detectors):
            if all(edge in edges for edge in split) and reduce(xor, (edges[edge] for edge in split)) == observables:
                return [(edge, edges[edge]) for edge in split]
    return []


def _split_into_edges(model: stim.DetectorErrorModel) -> stim.DetectorErrorModel | None:
    """Splits each error into others of the model that have one or two detectors, if all can be split so."""
    if model.num_errors > _MOST_TO_DECOMPOSE:
        return None
    mechanisms = list(mechanisms_of(model))
    edges = {tuple(detectors): flips for _, detectors, flips in sorted(mechanisms) if len(detectors) <= 2}
    lines = [f"detector D{model.num_detectors - 1}", f"logical_observable L{model.num_observables - 1}"]
    for chance, detectors, observables in mechanisms:
        parts = _as_edges(detectors, observables, edges)
        if not parts:
            return None
        texts = (" ".join([*(f"D{d}" for d in edge), *(f"L{o}" for o in gf2.ones(flips))]) for edge, flips in parts)
        lines.append(f"error({chance}) {' ^ '.join(texts)}")
    return stim.DetectorErrorModel("\n".join(lines))


def if_suited(model: stim.DetectorErrorModel | None) -> Matcher | None:
    """Returns correlated matching if the model's errors split into edges, and it reads their single faults well."""
    if model is None or not model.num_observables:
        return None
    if _HYPEREDGE.search(str(model)) and (model := _split_into_edges(model)) is None:
        return None
    matcher = Matcher(model, is_correlated=True)
    try:
        return matcher if _misread_share(model, matcher.predict) <= _NOTED_SHARE else None
    except ValueError:  # PyMatching refuses some models, such as those with errors that are likelier than not.
        return None


def decoding(model: stim.DetectorErrorModel | None, *, is_correlated: bool) -> Callable[[Array], Predictions]:
    """Returns a function that decodes bit-packed events by matching. It refuses a model that matching misreads.

    `model` is the decomposed model, or None if there is none.
    """
    # Only a user's own model can have larger parts, and PyMatching would pass over them in silence.
    if model is not None and _HYPEREDGE.search(str(model)):
        model = _split_into_edges(model)
        if model is not None:
            note("The error model is not decomposed, so qhft has split its errors into the edges that it has.")
    if model is None:
        raise NotApplicable(f"{_NO_GRAPH}, and this circuit has others. Use --decoder beam.")
    # Plain matching passes over such a part, and so misreads its fault. Correlated matching cannot be built with one.
    has_bare_part = bool(_PART_WITHOUT_DETECTOR.search(str(model)))
    if has_bare_part and is_correlated:
        raise NotApplicable(f"{_BARE_PART} Use --decoder beam.")
    matcher = Matcher(model, is_correlated=is_correlated)
    size = (model.num_observables + 7) // 8

    def decode(events: Array) -> Predictions:
        flips = np.zeros((len(events), size), np.uint8)
        seen = events.any(axis=1)
        if seen.any():
            try:
                flips[seen] = matcher.predict(events[seen])
            except ValueError:
                raise InputError(
                    "PyMatching found no faults of this noise that explain a shot. Use a noise model that has more "
                    "kinds of faults, such as depolarizing."
                ) from None
        return Predictions(flips, np.zeros(len(events), bool))

    misread = _misread_share(model, lambda events: decode(events).flips)
    if misread > _REFUSED_SHARE:
        cause = _BARE_PART if has_bare_part else f"{_NO_GRAPH}. Those of this circuit do not."
        raise NotApplicable(f"{cause} It would misread {misread:.0%} of the single faults. Use --decoder beam.")
    if misread > _NOTED_SHARE:
        note(f"PyMatching misreads {misread:.1%} of the single faults of this circuit, which --decoder beam does not.")
    return decode
