"""This is the front of `beam` for a circuit with erasure, loss or leakage. switches.py makes its model."""

import math
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam import detector_order
from qhft.decoders.beam.blocks.decoder import BlockDecoder
from qhft.decoders.beam.blocks.levels import levels_of, levels_with
from qhft.decoders.beam.error_model import MOST_TO_REARRANGE, Switches, degrees_of, from_stim
from qhft.decoders.beam.guiding import guide_for
from qhft.decoders.beam.short_logicals import has_short_logicals
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.decoders.beam.switches import DETECTOR, SwitchedModel, declared, errors_of
from qhft.decoders.beam.unseen import LoneTable, Singles
from qhft.decoders.heralded import Heralded
from qhft.decoders.mechanisms import mechanisms_of, random_words, read_mechanisms, row_keys
from qhft.decoders.predictions import Predictions
from qhft.jit import compiled, signed, trailing_zeros
from qhft.shots.reviews import UPHELD

# The table answers without a search if no two faults can have more than this share of the odds of its answer.
_NEGLIGIBLE = 0.1
_LAST_FAULTS = 3000


class _Wiring(NamedTuple):
    """_Wiring has the detectors of the model that each bit of a shot sets, and those that it then clears."""

    set_starts: Array
    set_detectors: Array
    clear_starts: Array
    clear_detectors: Array
    words: Array  # [detector]: its hash


@compiled
def _wire(wiring: _Wiring, shots: Array, events: Array, keys: Array) -> None:
    """Writes the events of the model for each shot, and the sum of the hashes of all that its bits set."""
    for shot in range(len(shots)):
        for is_clearing in range(2):
            starts = wiring.clear_starts if is_clearing else wiring.set_starts
            detectors = wiring.clear_detectors if is_clearing else wiring.set_detectors
            for byte in range(shots.shape[1]):
                fired = signed(shots[shot, byte])
                while fired:
                    bit = 8 * byte + trailing_zeros(fired)
                    fired &= fired - 1
                    for detector in detectors[starts[bit] : starts[bit + 1]]:
                        place, mask = detector >> 3, 1 << (detector & 7)
                        events[shot, place] = events[shot, place] & ~mask if is_clearing else events[shot, place] | mask
                        keys[shot] ^= 0 if is_clearing else wiring.words[detector]


def _without_flags(heralded: Heralded) -> stim.DetectorErrorModel:
    """Returns the averaged error model, in which no fault flips a detector that is a flag."""
    flags, circuit = {str(flag) for line in heralded.worldlines for flag in line.flags}, heralded.averaged
    text = DETECTOR.sub(lambda found: found[0] * (found[1] not in flags), "\n".join(errors_of(circuit)))
    return declared(text, circuit.num_detectors, circuit.num_observables)


def _good_order(plain: stim.DetectorErrorModel) -> list[int]:
    """Returns the place of each detector in an order that suits the sweep."""
    if plain.num_errors <= MOST_TO_REARRANGE:
        matrix = detector_order.check_matrix_of(list(mechanisms_of(plain)), plain.num_detectors)
        if (order := detector_order.better_order(matrix)) is not None:
            return list(np.argsort(order).tolist())
    return list(range(plain.num_detectors))


def _is_short(plain: stim.DetectorErrorModel) -> bool:
    """Says whether a few faults can flip each observable unseen. Of a long model, its last faults have to show that."""
    mechanisms = sorted(mechanisms_of(plain), key=lambda mechanism: mechanism.detectors[:1] or [plain.num_detectors])
    for kept in [mechanisms[-_LAST_FAULTS:], mechanisms][: 1 + (len(mechanisms) > _LAST_FAULTS)]:
        first = min((mechanism.detectors[0] for mechanism in kept if mechanism.detectors), default=0)
        lines = (
            " ".join([f"error({chance!r})", *(f"D{x - first}" for x in events), *(f"L{x}" for x in gf2.ones(flips))])
            for chance, events, flips in kept
        )
        model = from_stim(declared("\n".join(lines), plain.num_detectors - first, plain.num_observables))
        fault_cost = guide_for(model.groups.odds, degrees_of(model), 1, 1).fault_cost
        if has_short_logicals(model, plain.num_observables, fault_cost):
            return True
    return False


def _singles(model: stim.DetectorErrorModel, words: Array) -> Singles:
    chances, detectors, observables = read_mechanisms(model)
    flips = row_keys(observables, 1 << np.arange(model.num_observables))
    return Singles(row_keys(detectors, words).view(np.uint64), flips.view(np.uint64), chances / (1 - chances))


class SwitchedSearch(ShotSearch):
    """This search takes shots with their flags, and hands them to a search of the larger model.

    The averaged model says which search that is. The other arguments are those of `ShotSearch`.
    """

    def __init__(self, heralded: Heralded, width: int, *, has_doubts: bool, max_doubt: float | None) -> None:
        observables = heralded.paulis.num_observables
        super().__init__(heralded.width, observables, width, has_doubts=has_doubts, max_doubt=max_doubt)
        plain = _without_flags(heralded)
        built = SwitchedModel(heralded, _good_order(plain))
        model, places = built.stim_model(built.errors + built.stand_ins), built.places
        self.search: ShotDecoder | BlockDecoder
        if levels := levels_of(plain):
            levels = levels_with(model, places[np.flatnonzero(levels.outer_numbers >= 0)], places[list(built.scales)])
            self.search = BlockDecoder(levels, observables, width, has_doubts=self.has_doubts, max_doubt=None)
        else:
            switches = Switches(places[list(built.scales)].tolist(), -math.log(built.odds), _is_short(plain))
            self.search = ShotDecoder(model, width, has_doubts=self.has_doubts, switches=switches)
        parts, words = [], random_words(model.num_detectors, 0)
        for pairs in (built.setting, built.clearing):
            bits, detectors = np.array(pairs, int).reshape(-1, 2).T
            shape = (8 * ((heralded.width + 7) // 8), model.num_detectors)
            matrix = sparse.csr_array((np.ones(len(bits), bool), (bits, places[detectors])), shape)
            parts += [matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)]
        self._wiring = _Wiring(*parts, words)  # type: ignore[call-arg]
        self._surcharges = np.zeros(model.num_detectors)
        self._surcharges[places[list(built.scales)]] = -np.log(list(built.scales.values()))
        self.table = None
        if built.tabled:
            outages = Singles.joined([Singles.of_worldline(x, words.view(np.uint64)[places]) for x in built.tabled])
            self.table = LoneTable(outages, _singles(built.stim_model(built.errors), words), _singles(model, words))

    def _wired(self, events: Array) -> tuple[Array, Array]:
        wired, keys = (
            np.zeros((len(events), (self.search.detectors + 7) // 8), np.uint8),
            np.zeros(len(events), np.int64),
        )
        _wire(self._wiring, self._checked(events), wired, keys)
        return wired, keys.view(np.uint64)

    def _with_table(self, table: LoneTable, wired: Array, keys: Array) -> tuple[Predictions, Array]:
        """Returns the predictions, and marks those that are the table's. Doubts are 0 if the search has none."""
        places, rows = table.rows_of(keys)
        is_searched = np.ones(len(keys), bool)
        is_searched[places] = ~table.is_matched[rows] & (_NEGLIGIBLE * table.odds[rows] < table.most_of_pairs)
        flips = np.zeros((len(keys), (self.observables + 7) // 8), np.uint8)
        gave_up, doubts, odds = np.zeros(len(keys), bool), np.zeros(len(keys)), np.zeros(len(keys))
        found, costs = self.search.with_costs(wired[is_searched])
        flips[is_searched], gave_up[is_searched], odds[is_searched] = found.flips, found.gave_up, np.exp(-costs)
        doubts[is_searched] = 0.0 if found.doubts is None else found.doubts

        own = table.flips[rows, None].view(np.uint8)[:, : flips.shape[1]]
        odds, agrees = odds[places], (own == flips[places]).all(axis=1)
        totals = table.totals[rows] + odds / np.maximum(1 - doubts[places], 1e-9)
        wins = agrees | (table.odds[rows] > odds)
        doubts[places] = np.maximum(1 - np.where(wins, table.odds[rows] + odds * agrees, odds) / totals, 0.0)
        flips[places[wins]], gave_up[places] = own[wins], False
        return Predictions(flips, gave_up, None, doubts), np.isin(np.arange(len(keys)), places[wins])

    def __call__(self, events: Array) -> Predictions:
        wired, keys = self._wired(events)
        flips, gave_up, _, doubts = self._with_table(self.table, wired, keys)[0] if self.table else self.search(wired)
        if not self.has_doubts or doubts is None:
            return Predictions(flips, gave_up)
        return self._with_doubts(flips, gave_up, doubts)

    def extents(self, events: Array) -> Array:
        """The table looks at a whole shot."""
        if self.table:
            return np.tile([0.0, float(self.search.detectors)], (len(events), 1))
        return self.search.extents(self._wired(events)[0])

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        wired, keys = self._wired(events[None])
        if self.table and self._with_table(self.table, wired, keys)[1].any():
            return UPHELD
        surcharge = float(np.unpackbits(wired[0], count=self.search.detectors, bitorder="little") @ self._surcharges)
        return self.search.review(wired[0], true_cost + surcharge)
