"""This public function samples an experiment."""

from collections.abc import Iterable
from typing import Any

from qhft.api.experiment import Experiment, SurfaceYardstick, sampled_model_of
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point
from qhft.counts.point_tables import Points
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.noise.noise_models import as_ps


def run(
    experiment: Experiment | SurfaceYardstick,
    p: float | Iterable[float] | None,
    *,
    shots: int | None,
    max_errors: int | None = None,
    engine: str = "fast",
    seed: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
    observables: bool = False,
    steady: bool = False,
    tradeoff: bool = False,
) -> list[Point]:
    """Samples each p until it has `shots` shots, or until the batch that brings it to `max_errors`.

    It returns a list with a point for each p, which prints as a table. With `shots` None, it takes as many shots as
    fit into some seconds.

    With `out`, counts are appended to that CSV as they come, and those already in it count towards both
    totals. `cluster` is a Dask scheduler's address or a client; else `workers` threads run, one a core.
    `progress` gets the share done and the point in hand. With `observables`, the points also count the flips of each
    logical operator and of each basis. With `p` None, written noise runs as written.

    With `steady`, `rate_per_cycle` is that of an endless memory. A shot is then one cycle from a clean state and all
    that follows until the state is clean again, so `shots` is about the number of cycles.

    With `tradeoff`, each point also counts its discards and errors at a series of limits on the doubt. That needs an
    experiment without branches, and the decoder `beam`.

    >>> [point] = run(Experiment("cyclic", code="hamming:4"), 1e-4, shots=10**7, seed=1)
    >>> point.shots, point.low < point.rate < point.high
    (10000000, True)
    """
    model = sampled_model_of(experiment, with_doubts=tradeoff)
    if isinstance(experiment, SurfaceYardstick) and (observables or steady):
        raise InputError("The surface codes are decoded a whole shot at a time. Leave out observables and steady.")
    model = model.endless() if steady else model
    ps = as_ps(p, model.p_limit, model.written_p)
    if shots is None and max_errors is None:
        raise InputError("A run needs an end. Give a number of shots, or of errors.")
    with collector(
        len(ps),
        shots=shots,
        max_errors=max_errors,
        engine=engine,
        seed=seed,
        out=out,
        workers=workers,
        cluster=cluster,
        progress=progress,
        observables=observables,
    ) as collecting:
        [points] = collecting.collect([(model, ps)])
    return Points(points)
