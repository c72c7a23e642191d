"""Detectors that suit the search: each mechanism should flip few of them, and those should lie close together.

Any invertible sums of detectors, in any order, hold the same information. So this changes only how well a narrow
search does.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.mechanisms import Mechanism

# A change is made only if it brings its measure below this share, so a model in time order stays as it is.
_WORTHWHILE = 0.7
# A detector is compared with so many before it.
_LOOK_BACK = 256
_MOST_BITS = 2**29


def _reach(matrix: sparse.csc_array) -> int:
    """Of a matrix with a row for each detector and a column for each mechanism."""
    matrix = sparse.csc_array(matrix).sorted_indices()
    is_seen = np.diff(matrix.indptr) > 0
    firsts, lasts = matrix.indices[matrix.indptr[:-1][is_seen]], matrix.indices[matrix.indptr[1:][is_seen] - 1]
    return int((lasts - firsts).max(initial=0))


def matrix_of(mechanisms: list[Mechanism], count: int) -> sparse.csc_array:
    """Gives a row for each of so many detectors, and a column for each mechanism."""
    detectors = [detector for mechanism in mechanisms for detector in mechanism.detectors]
    starts = np.cumsum([0, *(len(mechanism.detectors) for mechanism in mechanisms)])
    return sparse.csc_array((np.ones(len(detectors), np.int32), detectors, starts), (count, len(mechanisms)))


def _packed_rows(matrix: sparse.csc_array) -> tuple[Array, Array]:
    """Gives the rows as words, with the mechanisms in the order of their first detectors. It also gives those."""
    matrix = matrix[:, np.diff(matrix.indptr) > 0].sorted_indices()
    firsts = matrix.indices[matrix.indptr[:-1]]
    order = np.argsort(firsts, kind="stable")
    detectors, mechanisms = sparse.coo_array(matrix[:, order]).coords
    rows = np.zeros((matrix.shape[0], len(order) // 64 + 1), np.uint64)
    np.bitwise_or.at(rows, (detectors, mechanisms >> 6), np.uint64(1) << (mechanisms & 63).astype(np.uint64))
    return rows, firsts[order]


def _best_earlier(rows: Array, detector: int) -> list[int]:
    """Gives the earlier detector that cancels most of this one, if any does.

    That is the last reading of its operator.
    """
    first = max(0, detector - _LOOK_BACK)
    left = np.bitwise_count(rows[first:detector] ^ rows[detector]).sum(axis=1)
    return [first + int(left.argmin())] if detector and left.min() < np.bitwise_count(rows[detector]).sum() else []


def _cancelling(rows: Array, detector: int, lag: int, old: int) -> list[int] | None:
    """Gives some of the `lag` detectors before this one that cancel it in the first `old` mechanisms, if any do."""
    own, *earlier = (
        int.from_bytes(rows[detector - back].tobytes(), "little") & (1 << old) - 1 for back in range(lag + 1)
    )
    terms = gf2.Span(earlier).express(own)
    return None if terms is None else [detector - 1 - back for back in gf2.ones(terms)]


def local_sums(matrix: sparse.csc_array) -> list[list[int]]:
    """Gives for each detector the earlier ones to add to it, so that no fault fires detectors to the end of the shot.

    One is enough where an operator is read again. A final readout may be the product of several.
    """
    if matrix.shape[0] * matrix.shape[1] > _MOST_BITS:
        return [[] for _ in range(matrix.shape[0])]
    rows, firsts = _packed_rows(matrix)
    sums = [_best_earlier(rows, detector) for detector in range(len(rows))]
    lags = [detector - own[0] for detector, own in enumerate(sums) if own]
    # So many detectors hold a whole round, and any final readings.
    lag = 2 * int(np.quantile(lags, 0.75)) if lags else len(rows)
    for detector in range(lag + 1, len(rows)):
        old = int(np.searchsorted(firsts, detector - lag))
        left = np.bitwise_xor.reduce(rows[[detector, *sums[detector]]])
        if int.from_bytes(left.tobytes(), "little") & (1 << old) - 1:
            sums[detector] = _cancelling(rows, detector, lag, old) or sums[detector]
    return sums


def _as_change(sums: list[list[int]]) -> sparse.csr_array:
    terms = [[detector, *earlier] for detector, earlier in enumerate(sums)]
    starts = np.cumsum([0, *map(len, terms)])
    return sparse.csr_array((np.ones(starts[-1], np.int32), np.concatenate(terms), starts), (len(sums), len(sums)))


def _applied(change: sparse.csr_array, matrix: sparse.csc_array) -> sparse.csc_array:
    product = sparse.csc_array(change @ matrix)
    product.data %= 2
    product.eliminate_zeros()
    return product.sorted_indices()


def _columns(matrix: sparse.csc_array) -> list[list[int]]:
    return [column.tolist() for column in np.split(matrix.indices, matrix.indptr[1:-1])]


def rearranged(mechanisms: list[Mechanism], count: int) -> tuple[list[Mechanism], list[list[int]]]:
    """The mechanisms on better detectors, and what each given detector flips. That is empty if none are better."""
    matrix = matrix_of(mechanisms, count)
    if not matrix.nnz:
        return mechanisms, []
    unchanged = change = sparse.csr_array(sparse.identity(count, np.int32))

    if 2 * _reach(matrix) > count:
        sums = _as_change(local_sums(matrix))
        summed = _applied(sums, matrix)
        if summed.nnz < _WORTHWHILE * matrix.nnz:
            change, matrix = sums, summed

    order = reverse_cuthill_mckee(sparse.csr_matrix(matrix @ matrix.T), symmetric_mode=True)
    ordered = sparse.csc_array(matrix[order]).sorted_indices()
    if _reach(ordered) < _WORTHWHILE * _reach(matrix):
        change, matrix = change[order], ordered

    if change is unchanged:
        return mechanisms, []
    moved = [mechanism._replace(detectors=new) for mechanism, new in zip(mechanisms, _columns(matrix), strict=True)]
    return moved, _columns(sparse.csc_array(change))
