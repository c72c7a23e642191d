"""Compares the output that a page of the manual shows with what its example prints."""

import re

_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|\w+|[^\s─]")
# This is the last column of a table of points.
_SECONDS = re.compile(r"(?m) {2,}\d+\.\d\d *$")
# A seed does not fix the counts across versions and processors, so a sampled number may differ by this factor.
_SAMPLED_FACTOR = 1.5


def _tokens(text):
    return _TOKEN.findall(_SECONDS.sub("", text))


def _agree(shown, printed, is_sampled):
    if is_sampled and re.fullmatch(_NUMBER, shown) and re.fullmatch(_NUMBER, printed):
        low, high = sorted(float(number.replace(",", "")) for number in (shown, printed))
        return high <= _SAMPLED_FACTOR * low
    return shown == printed


def is_shown(shown, printed, *, is_sampled):
    """Says whether the output is as shown, apart from its spacing and its timings. Three dots stand for any text."""
    pieces, tokens = [_tokens(piece) for piece in shown.split("...")], _tokens(printed)

    def fits(piece, start):
        found = tokens[start : start + len(piece)]
        return len(found) == len(piece) and all(_agree(*pair, is_sampled) for pair in zip(piece, found, strict=True))

    if len(pieces) == 1:
        return len(pieces[0]) == len(tokens) and fits(pieces[0], 0)
    first, *middle, last = pieces
    position, end = len(first), len(tokens) - len(last)
    for piece in middle:
        start = next((start for start in range(position, end) if fits(piece, start)), end + 1)
        position = start + len(piece)
    return fits(first, 0) and position <= end and fits(last, end)
