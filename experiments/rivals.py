"""The short sequences against each rival, for one cycle and for many, with both gadgets and every decoder."""

from itertools import product

from common import (
    DECODERS,
    RIVALS,
    best_cell,
    fresh,
    load,
    lowest,
    over_p2,
    rounded,
    sample,
    select,
    side_by_side,
    table,
    write_page,
)

SCHEMES = ("cyclic", *RIVALS)
GADGETS = ("flag", "cat")
# Each length of a shot, with its p. Over 30 cycles, nearly every shot fails at p = 1e-3.
SHOTS = {1: (1e-5,), 30: (1e-5, 3e-4)}


def collect() -> None:
    out = fresh("paper/rivals")
    cases = []
    for gadget, cycles, scheme, decoder in product(GADGETS, SHOTS, SCHEMES, ("lookup", *DECODERS)):
        form = {"scheme": scheme, "code": "hamming:4", "gadget": gadget, "decoder": decoder, "cycles": cycles}
        cases.append((out, SHOTS[cycles], 200_000 if decoder == "lookup" else 40_000, False, form))
    side_by_side(sample, cases)


def draw() -> None:
    points, rows = load("paper/rivals"), []
    for decoder, gadget, cycles in product(("lookup", "best"), GADGETS, SHOTS):
        wanted = {"gadget": gadget, "cycles": cycles} | ({"decoder": decoder} if decoder == "lookup" else {})
        for p in SHOTS[cycles]:
            found = [lowest(select(points, scheme=scheme, p=p, **wanted)) for scheme in SCHEMES]
            least = min((x for own in found for x in own), key=over_p2, default=None)
            cells = [rounded(over_p2(own[0])) if own and decoder == "lookup" else best_cell(own) for own in found]
            marked = (f"**{cell}**" if least in own else cell for cell, own in zip(cells, found, strict=True))
            rows.append([decoder, gadget, cycles, f"{p:g}", *marked])
    write_page(
        "paper/rivals",
        "# The short sequences and their rivals",
        "These are the failures a cycle on `hamming:4` under `internal` noise, divided by p^2. No scheme is tuned. "
        "With `window` and `beam`, a fixed sequence has no round after a flag. The 95% intervals are about ±0.5% "
        "with `lookup`, ±1% with `ml` and `window`, and ±2% with `beam`. The lowest of each row is bold, and a "
        "scheme shows as - where its shots fail too often to tell. Made by `experiments/rivals.py`.",
        table(["decoder", "gadget", "cycles", "p", *(f"`{scheme}`" for scheme in SCHEMES)], rows),
    )
