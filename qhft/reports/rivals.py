"""The schemes that enter a comparison are those that the user names, and the built-in rivals that apply."""

from dataclasses import replace
from typing import Any

from qhft.building import finding_schemes
from qhft.building.experiments import SchemeExperiment, SchemeRequest
from qhft.building.finding_noise import noise_of
from qhft.building.finding_schemes import AnyScheme, is_own_circuit
from qhft.building.named_rounds import ROUNDS
from qhft.building.options import choose_decoder
from qhft.codes.distance import check_faults, corrected_faults
from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, NotApplicable, note
from qhft.protocols.flags import NoFlagOrder
from qhft.protocols.padding import DoesNotFit
from qhft.protocols.round import Round

RIVALS = ("cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain", "joint")


def with_its_code(scheme: AnyScheme) -> AnyScheme:
    """Returns a scheme that knows its code. A round without one gets the code that its measurements generate."""
    if isinstance(scheme, Round) and scheme.group is None:
        return replace(scheme, group=scheme.controlled("once", None).group)
    return scheme


def _experiment(scheme: str | AnyScheme, group: StabilizerGroup, options: dict[str, Any]) -> SchemeExperiment:
    request = SchemeRequest(**options)
    if isinstance(scheme, str):
        scheme = finding_schemes.find(scheme, group, None, request.faults)
    return request.experiment(scheme)


def entered(
    group: StabilizerGroup | None, named: list[str | AnyScheme], options: dict[str, Any], for_rounds: dict[str, Any]
) -> tuple[list[SchemeExperiment], dict[str, str]]:
    """Returns the experiments to compare, and the reason for each scheme that is left out.

    `named` are the user's schemes. All get the `options` of a `SchemeRequest`, and rounds get those `for_rounds` too.
    """
    group = group or named_code("hamming:4")
    check_size(group)
    check_faults(group, corrected_faults(group, options["faults"]))
    rivals = () if any(isinstance(scheme, str) for scheme in named) else RIVALS
    # Beside a round that the user names, a rival keeps its own control, which is fault tolerant with any decoder.
    rounds = [s for s in named if isinstance(s, Round) or (isinstance(s, str) and s in ROUNDS)]
    rounds = rounds or [name for name in rivals if name in ROUNDS]
    if any(for_rounds.values()) and not rounds:
        raise InputError("--control and --follow-up are for a round. Add one, with --scheme joint or --scheme FILE.")
    # All meet the same noise, so one circuit of the user's changes the default for all.
    noise = noise_of(options["noise"], has_own_circuit=any(map(is_own_circuit, named)))
    shared = options | {"gadget": options["gadget"] or "flag", "noise": noise}

    experiments, skipped = list[SchemeExperiment](), dict[str, str]()
    for scheme in (*named, *rivals):
        try:
            if scheme in rivals and choose_decoder(options["decoder"]).is_users_own:
                raise NotApplicable(
                    "Your decoder is for your scheme's records. Use `lookup` or `ml` to meet the rivals."
                )
            experiments.append(_experiment(scheme, group, shared | for_rounds if scheme in rounds else shared))
        except NotApplicable as error:
            if isinstance(error, NoFlagOrder) and options["gadget"] is None:
                note(f"{error} Doing so for every scheme.")
                return entered(group, named, options | {"gadget": "cat"}, for_rounds)
            if scheme in named and not isinstance(error, DoesNotFit):
                raise
            skipped[scheme if isinstance(scheme, str) else scheme.name] = str(error)
    if not experiments:
        raise InputError(f"No scheme applies. {skipped.get('minimal') or next(iter(skipped.values()))}")
    names = [experiment.model.protocol.name for experiment in experiments]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two schemes are called {twice!r}. Rename one.")
    for why in dict.fromkeys(skipped.values()):
        note(f"Leaving out {', '.join(name for name in skipped if skipped[name] == why)}: {why}")
    return experiments, skipped
