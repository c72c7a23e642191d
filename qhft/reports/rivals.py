"""Which schemes enter a comparison: those that the user names, and the built-in rivals that apply."""

from dataclasses import replace
from typing import Any

from qhft.api.code import CodeLike, code_from, group_of, optional_group
from qhft.api.experiment import Experiment
from qhft.api.scheme import SchemeLike, resolve
from qhft.building.finding_noise import noise_of
from qhft.building.finding_schemes import AnyScheme, is_built_in, is_own_circuit
from qhft.building.options import is_table
from qhft.codes.distance import check_faults
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, NotApplicable, note
from qhft.protocols.flags import NoFlagOrder
from qhft.protocols.padding import DoesNotFit
from qhft.protocols.round import ROUNDS, Round

RIVALS = ("cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain", "joint")


def entered(
    code: CodeLike | None, schemes: list[SchemeLike], options: dict[str, Any], around: dict[str, Any]
) -> tuple[list[Experiment], dict[str, str]]:
    """Gives the experiments to compare, and the reason for each scheme that is left out.

    `around` holds the options that are for single rounds only.
    """
    known = optional_group(code)
    wanted: list[str | AnyScheme] = []
    for scheme in schemes:
        if isinstance(scheme, str) and is_built_in(scheme):
            wanted += [scheme] * (scheme not in wanted)
            continue
        own = resolve(scheme, None if known is None else code_from(known))
        if isinstance(own, Round) and own.group is None:
            own = replace(own, group=own.controlled("once", None).group)
        wanted.append(own)
        known = known or own.group
    check_size(known := known or group_of("hamming:4"))
    check_faults(known, options["faults"])
    rivals = () if any(isinstance(scheme, str) for scheme in wanted) else RIVALS
    # Beside a round that the user names, a rival keeps its own control, which is fault tolerant with any decoder.
    rounds = [s for s in wanted if isinstance(s, Round) or (isinstance(s, str) and s in ROUNDS)]
    rounds = rounds or [name for name in rivals if name in ROUNDS]
    if any(around.values()) and not rounds:
        raise InputError("--control and --follow-up are for a round. Add one, with --scheme joint or --scheme FILE.")

    experiments, skipped = [], {}
    # All meet the same noise, so one circuit of the user's changes the default for all.
    noise = noise_of(options["noise"], has_own_circuit=any(map(is_own_circuit, wanted)))
    chosen: dict[str, Any] = options | {"gadget": options["gadget"] or "flag", "noise": noise, "code": code_from(known)}
    for scheme in (*wanted, *rivals):
        try:
            if scheme in rivals and (callable(options["decoder"]) or is_table(options["decoder"])):
                raise NotApplicable(
                    "Your decoder is for your scheme's records. Use `lookup` or `ml` to meet the rivals."
                )
            experiments.append(Experiment(scheme, **chosen, **(around if scheme in rounds else {})))
        except NotApplicable as error:
            if isinstance(error, NoFlagOrder) and options["gadget"] is None:
                note(f"{error} Doing so for every scheme.")
                return entered(chosen["code"], list(wanted), options | {"gadget": "cat"}, around)
            if scheme in wanted and not isinstance(error, DoesNotFit):
                raise
            skipped[scheme if isinstance(scheme, str) else scheme.name] = str(error)
    if not experiments:
        raise InputError(f"No scheme applies. {skipped.get('minimal') or next(iter(skipped.values()))}")
    names = [experiment.sequence.name for experiment in experiments]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two schemes are called {twice!r}. Rename one.")
    for why in dict.fromkeys(skipped.values()):
        note(f"Leaving out {', '.join(name for name in skipped if skipped[name] == why)}: {why}")
    return experiments, skipped
