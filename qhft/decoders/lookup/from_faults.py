"""For any protocol, `lookup` has a correction for each record of one fault that serves all faults which give it.

Input errors have to be corrected exactly. Of the other corrections, the best leaves no logical error, then no weight
above 1, then as little as can be. If one of the first sort exists it is found, so a failed audit is the circuit's
doing.
"""

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.ideal import IdealDecoder, ideal_decoder, signature_of
from qhft.decoders.lookup.table import Lookup, last_readings
from qhft.faults.fault_table import FaultTable
from qhft.faults.single_faults import LoneFaults, lone_faults

# Bounds the corrections that are weighed against each other, once one is known to serve.
_CANDIDATES = 64


class Chooser:
    """A Chooser finds the best correction for the lone faults that give one record.

    An error is a row of words here: its syndrome, then its logical flips.
    """

    def __init__(self, table: FaultTable, lone: LoneFaults) -> None:
        self.group, self.inputs = table.protocol.group, lone.inputs
        self.ideal: IdealDecoder = ideal_decoder(self.group)
        self.errors = np.column_stack([lone.syndromes, lone.logicals])
        self.weights = table.weights[: table.quiet_count] + 1e-9
        self.light = np.unique([0, *self.group.syndromes])

    def failing(self, errors: Array) -> Array:
        """Returns whether the ideal decoder would turn each of these errors into a logical one."""
        return np.asarray((errors[..., 1:] != self.ideal.flips(errors[..., 0])).any(axis=-1))

    def best(self, effects: Array) -> Array:
        """Returns the correction for the record that these effects give."""
        if effects[0] < self.inputs:
            return np.asarray(self.errors[effects[0]])
        errors, inverse = np.unique(self.errors[effects], axis=0, return_inverse=True)
        if len(errors) == 1:
            return np.asarray(errors[0])
        weights = np.bincount(inverse.ravel(), self.weights[effects])
        likeliest = errors[np.argsort(-weights.round(6), kind="stable")[:_CANDIDATES]]
        candidates = np.vstack([likeliest, self._serving(errors, is_light=True)])
        if self.failing(errors ^ candidates[:, None]).any(axis=1).all():
            candidates = np.vstack([candidates, self._serving(errors, is_light=False)])
        left = errors ^ candidates[:, None]
        failing = self.failing(left)
        losses = (failing, failing | ~np.isin(left[..., 0], self.light), left[..., 0] != 0)
        return np.asarray(candidates[np.lexsort([(loss @ weights).round(6) for loss in losses[::-1]])[0]])

    def _serving(self, errors: Array, *, is_light: bool) -> Array:
        """Returns corrections after which the ideal decoder mends all these errors.

        With `is_light`, they leave each error with weight 1 or 0. A correction is the first error times what it leaves
        of that error, so it is enough to try every syndrome for that.
        """
        differences = errors[1:] ^ errors[0]
        if is_light:
            syndromes = self.light
            for difference in differences:
                syndromes = syndromes[np.isin(syndromes ^ difference[0], self.light)]
            left = np.column_stack([syndromes, self.ideal.flips(syndromes)])
            return np.asarray(left[~self.failing(differences ^ left[:, None]).any(axis=1)][:_CANDIDATES] ^ errors[0])
        # The X and Z parts of a CSS code are decoded apart, so each is searched apart.
        syndrome = np.zeros(1, np.int64)
        for syndromes, mask, part_flips in self.ideal.parts():
            for difference in differences:
                flips = self.ideal.flips(syndromes) ^ self.ideal.flips(syndromes ^ difference[0] & mask)
                syndromes = syndromes[(flips == difference[1:] & part_flips).all(axis=1)]
            if not len(syndromes):
                return errors[:0]
            syndrome ^= syndromes[0]
        return np.asarray(np.column_stack([syndrome, self.ideal.flips(syndrome)]) ^ errors[0])


def derived_lookup(table: FaultTable) -> Lookup:
    """Returns a lookup that lists the record of every lone fault, and otherwise trusts a whole last reading."""
    protocol = table.protocol
    lone = lone_faults(table)
    chooser = Chooser(table, lone)
    exact = {
        record: chooser.ideal.error_with(signature_of(protocol.group, chooser.best(effects)))
        for record, effects in lone.by_record().items()
        if record
    }
    trusted = frozenset(ending for ending, reading in last_readings(protocol).items() if reading.is_whole)
    return Lookup(protocol, exact, (), trusted)
