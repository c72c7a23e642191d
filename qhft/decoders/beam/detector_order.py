"""This module chooses detectors that suit the search: each mechanism should flip few, which lie close together.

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
# No sums are looked for in a matrix with more entries than this.
_MOST_BITS = 2**29


def _reach(matrix: sparse.csc_array) -> int:
    """Returns the furthest that a mechanism's last detector lies after its first, in a matrix [detector, mechanism]."""
    matrix = sparse.csc_array(matrix).sorted_indices()
    is_seen = np.diff(matrix.indptr) > 0
    firsts = matrix.indices[matrix.indptr[:-1][is_seen]]
    lasts = matrix.indices[matrix.indptr[1:][is_seen] - 1]
    return int((lasts - firsts).max(initial=0))


def check_matrix_of(mechanisms: list[Mechanism], count: int) -> sparse.csc_array:
    """Returns the matrix [detector, mechanism] of what each mechanism flips, in a model with `count` detectors."""
    detectors = [detector for mechanism in mechanisms for detector in mechanism.detectors]
    starts = np.cumsum([0, *(len(mechanism.detectors) for mechanism in mechanisms)])
    return sparse.csc_array((np.ones(len(detectors), np.int32), detectors, starts), (count, len(mechanisms)))


def _packed_rows(matrix: sparse.csc_array) -> tuple[Array, Array]:
    """Returns the rows of the matrix as an array [detector, word], and the first detector of each mechanism.

    The mechanisms are sorted by their first detectors, and those that flip none are left out.
    """
    matrix = matrix[:, np.diff(matrix.indptr) > 0].sorted_indices()
    firsts = matrix.indices[matrix.indptr[:-1]]
    order = np.argsort(firsts, kind="stable")
    detectors, mechanisms = sparse.coo_array(matrix[:, order]).coords
    rows = np.zeros((matrix.shape[0], len(order) // 64 + 1), np.uint64)
    np.bitwise_or.at(rows, (detectors, mechanisms >> 6), np.uint64(1) << (mechanisms & 63).astype(np.uint64))
    return rows, firsts[order]


def _best_earlier(rows: Array, detector: int) -> list[int]:
    """Returns a list of the one earlier detector that cancels most of this one, or an empty list if none helps.

    That detector is the last reading of the same operator.
    """
    first = max(0, detector - _LOOK_BACK)
    left = np.bitwise_count(rows[first:detector] ^ rows[detector]).sum(axis=1)
    if detector and left.min() < np.bitwise_count(rows[detector]).sum():
        return [first + int(left.argmin())]
    return []


def _first_bits(row: Array, count: int) -> int:
    """Returns the first `count` bits of a packed row as an integer."""
    return int.from_bytes(row.tobytes(), "little") & (1 << count) - 1


def _cancelling(rows: Array, detector: int, lag: int, old: int) -> list[int] | None:
    """Returns some of the `lag` detectors before this one that cancel it in the first `old` mechanisms, if any do."""
    earlier = [_first_bits(rows[detector - back], old) for back in range(1, lag + 1)]
    terms = gf2.Span(earlier).express(_first_bits(rows[detector], old))
    return None if terms is None else [detector - 1 - back for back in gf2.ones(terms)]


def local_sums(matrix: sparse.csc_array) -> list[list[int]]:
    """Returns for each detector the earlier ones to add to it, so that no fault fires detectors to the shot's end.

    The matrix is [detector, mechanism]. One earlier detector is enough where an operator is read again. A final readout
    may be the product of several.
    """
    if matrix.shape[0] * matrix.shape[1] > _MOST_BITS:
        return [[] for _ in range(matrix.shape[0])]
    rows, firsts = _packed_rows(matrix)
    sums = [_best_earlier(rows, detector) for detector in range(len(rows))]
    lags = [detector - earlier[0] for detector, earlier in enumerate(sums) if earlier]
    # So many detectors hold a whole round, and any final readings.
    lag = 2 * int(np.quantile(lags, 0.75)) if lags else len(rows)
    for detector in range(lag + 1, len(rows)):
        old = int(np.searchsorted(firsts, detector - lag))
        left = np.bitwise_xor.reduce(rows[[detector, *sums[detector]]])
        if _first_bits(left, old):
            sums[detector] = _cancelling(rows, detector, lag, old) or sums[detector]
    return sums


def _as_change(sums: list[list[int]]) -> sparse.csr_array:
    """Returns the matrix that adds to each detector the earlier ones that `sums` lists for it."""
    terms = [[detector, *earlier] for detector, earlier in enumerate(sums)]
    starts = np.cumsum([0, *map(len, terms)])
    return sparse.csr_array((np.ones(starts[-1], np.int32), np.concatenate(terms), starts), (len(sums), len(sums)))


def _applied(change: sparse.csr_array, matrix: sparse.csc_array) -> sparse.csc_array:
    """Returns the product of the two matrices modulo 2."""
    product = sparse.csc_array(change @ matrix)
    product.data %= 2
    product.eliminate_zeros()
    return product.sorted_indices()


def _columns(matrix: sparse.csc_array) -> list[list[int]]:
    """Returns for each column the rows in which it has an entry."""
    return [column.tolist() for column in np.split(matrix.indices, matrix.indptr[1:-1])]


def better_order(matrix: sparse.csc_array) -> Array | None:
    """Returns the detectors in an order in which the mechanisms reach much less far, or None if it finds none."""
    if not matrix.nnz:
        return None
    order = reverse_cuthill_mckee(sparse.csr_matrix(matrix @ matrix.T), symmetric_mode=True)
    return order if _reach(matrix[order]) < _WORTHWHILE * _reach(matrix) else None


def rearranged(mechanisms: list[Mechanism], count: int) -> tuple[list[Mechanism], list[list[int]]]:
    """Returns the mechanisms on better detectors, and which of those each of the `count` given detectors flips.

    If no detectors are better, it returns the mechanisms as they are and an empty list.
    """
    matrix = check_matrix_of(mechanisms, count)
    if not matrix.nnz:
        return mechanisms, []
    unchanged = change = sparse.csr_array(sparse.identity(count, np.int32))

    if 2 * _reach(matrix) > count:
        sums = _as_change(local_sums(matrix))
        summed = _applied(sums, matrix)
        if summed.nnz < _WORTHWHILE * matrix.nnz:
            change, matrix = sums, summed

    if (order := better_order(matrix)) is not None:
        change, matrix = change[order], sparse.csc_array(matrix[order]).sorted_indices()

    if change is unchanged:
        return mechanisms, []
    moved = [mechanism._replace(detectors=new) for mechanism, new in zip(mechanisms, _columns(matrix), strict=True)]
    return moved, _columns(sparse.csc_array(change))
