"""These public functions search for better circuits: `design`, `design_state` and `tune`."""

from collections.abc import Callable

from qhft.api.code import CodeLike, code_from, group_of
from qhft.api.design import Design, StateDesign
from qhft.api.experiment import Experiment, scheme_experiment_of
from qhft.api.scheme import Scheme, scheme_from
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.codes.structure import taking_distance_two
from qhft.errors import check_choice, check_count
from qhft.files import PathLike
from qhft.noise.noise_models import check_only_paulis
from qhft.protocols.ends import STATES
from qhft.protocols.inference import MAX_ANCILLAS
from qhft.searches import round_designing, state_designing, tuning


def design(
    code: CodeLike,
    *,
    ancillas: int | None = None,
    noise: NoiseLike = "depolarizing",
    seed: int = 0,
    time_limit: float | None = 60.0,
    effort: int = 1,
    joint: bool = True,
    ahead: bool = False,
    out: PathLike | None = None,
    progress: Callable[[float, str], None] | None = None,
    couplers: str | None = None,
    max_gates: int | None = None,
    keep_distance: bool = False,
) -> Design:
    """Finds one round that tolerates a fault, on at most so many `ancillas`, and that fails little under the noise.

    By default there are half as many ancillas again as generators of one type, and from seven generators on twice as
    many. Without `joint`, and for a code that is not CSS, it only runs flagged generators side by side. The work is a
    fixed number of steps times `effort`, so a seed gives the same result unless `time_limit`, in seconds, stops it
    first. The audit comes after that limit. `ahead` is that of `Experiment`. `out` is a Stim file to write, which gets
    the best round so far even on an interrupt. `progress` gets the share done, and the best round in words.

    With `keep_distance`, a memory of such rounds has the distance of the code, up to 5, and that may be as low as 2.
    Above 3, it takes more flags, and by default there are two more ancillas than twice the generators of one type.

    With the `couplers` grid or heavy-hex, or with a device that has couplers, it uses only gates between neighbours and
    chooses the placement too. It then takes as many ancillas as that needs, and at most `max_gates` CNOTs.

    >>> found = design("steane")
    >>> found.two_qubit_gates, found.ancillas
    (28, 4)
    """
    if ancillas is not None:
        check_count("The number of ancillas", ancillas, 1, MAX_ANCILLAS)
    with taking_distance_two(bool(keep_distance)):
        noise, group = noise_of(noise), group_of(code)
        check_only_paulis(noise, "A design takes")
        found = round_designing.design_round(
            group,
            noise,
            ancillas=ancillas,
            seed=seed,
            time_limit=time_limit,
            effort=effort,
            joint=joint,
            ahead=ahead,
            out=out,
            progress=progress,
            couplers=couplers,
            max_gates=max_gates,
            keep_distance=bool(keep_distance),
        )
    return Design(code_from(group), *found)


def design_state(
    code: CodeLike,
    state: str = "zero",
    *,
    max_gates: int | None = None,
    keep_distance: bool = False,
    couplers: str | None = None,
    noise: NoiseLike = "depolarizing",
    seed: int = 0,
    time_limit: float | None = 60.0,
    effort: int = 1,
    out: PathLike | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> StateDesign:
    """Finds a preparation of the `state` zero or plus of all logical qubits of a CSS code that tolerates one fault.

    It seeks the fewest CNOTs, and among those the lowest failure rate under the noise. With `max_gates`, it seeks the
    lowest rate within so many CNOTs. Two faults may each flip a check, and pass together as a logical operator. With
    `keep_distance` it seeks a circuit without such a pair, whose experiments have distance 3. With `couplers`, or a
    device that has them, it takes the qubits that `design` chooses. The other arguments are those of `design`.

    >>> design_state("steane", time_limit=1).two_qubit_gates
    11
    """
    check_choice("state", state, STATES)
    noise, group = noise_of(noise), group_of(code)
    check_only_paulis(noise, "A design takes")
    found = state_designing.design_state(
        group,
        state,
        noise,
        max_gates=max_gates,
        keep_distance=keep_distance,
        couplers=couplers,
        seed=seed,
        time_limit=time_limit,
        effort=effort,
        out=out,
        progress=progress,
    )
    return StateDesign(code_from(group), state, *found)


def tune(
    experiment: Experiment, *, steps: int = 200, seed: int = 0, progress: Callable[[float], None] | None = None
) -> Scheme:
    """Returns a variant of the experiment's scheme, named NAME-tuned, that fails less under its noise and decoder.

    It tries `steps` changes and keeps those that help: a gate order, the order and choice of generators,
    or another valid sequence of the same length. `progress` gets the lowest cost so far, which is the
    failures a cycle over p^2. Pass the result to `Experiment` as its scheme.
    """
    built = scheme_experiment_of(experiment)
    return scheme_from(tuning.tune(built.model, built.model_with, steps, seed, progress))
