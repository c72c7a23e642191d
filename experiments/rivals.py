"""The short sequences against each rival, for one cycle and for many, with both gadgets and both decoders."""

from itertools import product

from common import RIVALS, fresh, load, over_p2, select, table, write_page

import qhft

SCHEMES = ("cyclic", *RIVALS)
SETTINGS = tuple(product(("flag", "cat"), ("lookup", "ml"), (1, 30)))
P = 1e-5


def collect() -> None:
    out = fresh("paper/rivals")
    for (gadget, decoder, cycles), scheme in product(SETTINGS, (*SCHEMES, "joint")):
        if (scheme, gadget) == ("joint", "cat"):
            continue
        experiment = qhft.Experiment(scheme, code="hamming:4", gadget=gadget, decoder=decoder, cycles=cycles)
        qhft.run(experiment, P, shots=10**15, max_errors=200_000, seed=1, out=out)


def draw() -> None:
    points, rows = load("paper/rivals"), []
    for gadget, decoder, cycles in SETTINGS:
        rates = [over_p2(point) for point in select(points, gadget=gadget, decoder=decoder, cycles=cycles)]
        cells = [f"{round(rate, -2):,.0f}" for rate in rates]
        best = rates.index(min(rates))
        cells[best] = f"**{cells[best]}**"
        [joint] = select(points, scheme="joint", decoder=decoder, cycles=cycles)
        rows.append([gadget, decoder, cycles, *cells, f"{round(over_p2(joint), -2):,.0f}"])
    write_page(
        "paper/rivals",
        "# The short sequences and their rivals",
        f"These are the failures a cycle on `hamming:4`, divided by p^2, under `internal` noise at p = {P:g}. Each "
        "figure rests on 200,000 failures, so its 95% interval is ±0.5%. In each row, the lowest of the schemes that "
        "measure one operator at a time is bold. `joint` takes no gadget, and needs 6 ancillas. Made by "
        "`experiments/rivals.py`.",
        table(["gadget", "decoder", "cycles", *(f"`{scheme}`" for scheme in (*SCHEMES, "joint"))], rows),
    )
