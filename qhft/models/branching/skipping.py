"""A skip plan says which shots the fast engine may pass over, since it has proved them harmless.

Faults are a Poisson process along the path of a shot, as faults/fault_table.py explains. Each effect owns an interval
of that path whose *length* is its rate, so a length is always a mean number of faults, and never a time. From a clean
state, a fault starts an *excursion*, which lasts until the state is clean again. The excursion is *eventful* if that
fault does harm alone, or if another strikes within its *reach*, which is the rest of the excursion's path. Only the
eventful ones have to be run, and shots/eventful.py draws them.

There are two plans. Between perfect ends all cycles are alike, so each harmless excursion is passed over wherever in
the shot it lies. Where no two faults can fail a shot, those with just two are passed over as well. With a real start or
end the cycles differ, and only whole shots with at most one fault are passed over.

The constants here affect only speed. Whatever their values, the counts have the exact distribution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qhft.codes.gf2 import Array
from qhft.models.branching.compiled_shot import CompiledShot
from qhft.models.branching.single_fault_verdicts import Singles, midpoints
from qhft.models.branching.task import Task
from qhft.shots.eventful import FIRST, NO_SKIPS, Skips, clean_chances, make_table
from qhft.shots.runs import replay, run_eventful
from qhft.shots.shot import Shot

# A lone fault whose excursion is longer than this is always run.
_LONGEST_SKIPPED = 16
# With more faults a cycle than this, few are alone, and drawing the others costs more than skipping saves.
_MOST_FAULTS_A_CYCLE = 0.6
# In a shot of one cycle no excursion goes on, so skipping pays up to so many times as many faults.
_GAIN_OF_ONE_CYCLE = 4
# If a shot that takes no branch has more effects or more faults than these, no whole shot is passed over.
_MOST_EFFECTS_A_SHOT, _MOST_FAULTS_A_SHOT = 10**6, 2.5
# Pairs are passed over if the mean number of faults within their reach is below this.
_LONGEST_REACH = 0.7
_PILOT_PAIRS = 2**14
_PILOT_RUNS = 16
_CYCLES_AN_EXCURSION = 5


@dataclass(frozen=True)
class SkipPlan:
    """A plan holds the shot at its p, the draws that pick the eventful ones, and what the others would have added."""

    shot: Shot
    skips: Skips = NO_SKIPS
    share: float = 1.0  # of the shots that are run
    discarded_share: float = 0.0  # of the shots that a lone fault discards, which are not run
    # A cycle that starts clean starts an eventful excursion with this chance.
    eventful: float = 1.0
    # It otherwise adds these cycles and time steps, each weighted by its chance.
    harmless_cycles: float = 1.0
    harmless_steps: float = 0.0
    # These are guesses that are the same on every machine.
    seconds_a_shot: float = 0.0
    search_seconds_a_run: float = 0.0  # what the decoder's search takes in a shot that is run


def _first_faults(begins: Array, lengths: Array, reaches: Array) -> tuple[Array, Array, Array]:
    """Describes each effect as the first fault of a shot or a cycle.

    Effect i owns the interval from `begins[i]` on, of `lengths[i]`, and has the reach `reaches[i]`. Returns the rows of
    `Skips.firsts`, the chance that each is first and eventful, and the chance that each is first and stays alone.
    """
    firsts = np.column_stack([begins, -np.expm1(-lengths), -np.expm1(-reaches)]).view(FIRST)[:, 0]
    is_first = np.exp(-begins) * firsts["chance"]
    return firsts, is_first * firsts["second_chance"], is_first * np.exp(-reaches)


def _without_skips(shot: Shot) -> SkipPlan:
    # One shot is run now, so that no batch is timed with the compiler in it.
    run_eventful(shot, NO_SKIPS, 1, np.random.default_rng(0))
    return SkipPlan(shot, harmless_steps=shot.machine.depth)


def skipping_lone_faults(shot: Shot, task: Task, lengths: Array, lone: Singles) -> SkipPlan:
    """Plans to pass over each excursion that has one fault and does no harm. `lengths` are the rates of the effects."""
    begins = np.cumsum(lengths) - lengths
    excursion = shot._replace(cycles=min(task.cycles, _LONGEST_SKIPPED), is_one_excursion=True)
    ends = replay(excursion, midpoints(lengths)[:, None]).ends
    is_over = (ends["is_clean"] & ~ends["is_closed"]) | (task.cycles <= _LONGEST_SKIPPED)
    # What a fault does may depend on how near the end it strikes.
    always_discards = lone.discarded.all(axis=0)
    sometimes_discards = lone.discarded & ~always_discards
    is_harmful = ends["failed"] if task.is_steady else (lone.failed | sometimes_discards).any(axis=0)
    # Any bound on the rest of the path is exact: a second fault beyond the true path is never reached.
    reaches = np.where(is_over & ~is_harmful, np.maximum(ends["travelled"] - begins, 0), np.inf)
    firsts, eventful, alone = _first_faults(begins, lengths, reaches)
    discarding = float(alone @ always_discards)
    harmless = alone * ~always_discards
    faultless = np.exp(-shot.clock.quiet)
    # Entry i is the chance that a clean cycle starts i cycles in which nothing eventful happens, and which end clean.
    by_duration = np.bincount(ends["cycles"].astype(int), harmless, 2).astype(float)
    by_duration[1] += faultless

    any_eventful = float(eventful.sum())
    clean = clean_chances(by_duration, 1 if task.is_steady else int(task.cycles))
    waits = make_table(any_eventful * clean)
    discard_ratio = discarding / any_eventful if any_eventful else 0.0
    return SkipPlan(
        shot,
        Skips(firsts[eventful > 0], make_table(eventful[eventful > 0]), waits, discard_ratio=discard_ratio),
        share=float(waits.totals[-1]),
        discarded_share=discarding * float(clean.sum()),
        eventful=any_eventful,
        harmless_cycles=float(by_duration @ np.arange(len(by_duration))),
        harmless_steps=float((harmless * ends["steps"]).sum() + faultless * shot.machine.depth),
    )


def _skipping_pairs(plan: SkipPlan, reach: float) -> SkipPlan:
    """Changes a plan so that an eventful excursion is run only if a third fault follows its second within `reach`."""
    # How long the others take comes from a sample of them. That is of order p^2 in a mean cycle.
    only_pairs = plan.skips._replace(wait_chances=make_table(np.ones(1)), third_begin=reach)
    excursion = plan.shot._replace(is_one_excursion=True)
    pilot = run_eventful(excursion, only_pairs, _PILOT_PAIRS, np.random.default_rng(0))
    third_chance = -math.expm1(-reach)
    skipped = plan.eventful * (1 - third_chance)
    return replace(
        plan,
        skips=plan.skips._replace(third_chance=third_chance),
        share=plan.share * third_chance,
        eventful=plan.eventful * third_chance,
        harmless_cycles=plan.harmless_cycles + skipped * pilot.cycles / _PILOT_PAIRS,
        harmless_steps=plan.harmless_steps + skipped * pilot.steps / _PILOT_PAIRS,
    )


def _searched_cycles(plan: SkipPlan, task: Task) -> float:
    """Returns the number of cycles that the decoder works on, in a shot that is run."""
    if task.is_steady:
        return run_eventful(plan.shot, plan.skips, _PILOT_RUNS, np.random.default_rng(0)).cycles / _PILOT_RUNS
    return min(task.cycles, _CYCLES_AN_EXCURSION * max(1.0, plan.eventful * task.cycles))


def _timed_by_excursion(plan: SkipPlan, compiled: CompiledShot, task: Task) -> SkipPlan:
    """Returns the plan with its guesses of time. They are rough fits, and a change alters the seeded batches."""
    faults_a_cycle = plan.shot.clock.quiet
    cycles = 1.0 if task.is_steady else task.cycles
    faults_run = min(faults_a_cycle * cycles + plan.share, 3 * plan.eventful * cycles * (1 + faults_a_cycle))
    if task.is_steady:
        # A steady shot lasts until the state is clean, which takes long once cycles are full of faults.
        faults_run *= 1 + 30 * min(faults_a_cycle, 1) ** 2
    further_logical_words = compiled.table.machine.high
    seconds = 3e-8 * (plan.share + faults_run) * (1.25 + further_logical_words / 100)
    search_seconds = compiled.decoder.seconds_a_cycle
    search_seconds = search_seconds * _searched_cycles(plan, task) if search_seconds and plan.share else 0.0
    return replace(plan, seconds_a_shot=seconds + plan.share * search_seconds, search_seconds_a_run=search_seconds)


def plan_by_excursion(compiled: CompiledShot, task: Task, lifetime_of_pairs: Callable[[], float]) -> SkipPlan:
    """Returns the plan for a shot between perfect ends.

    If no two faults can fail a shot, `lifetime_of_pairs` returns the cycles within which a third has to strike, and
    else infinity. It is slow, and is called only if its answer can save work.
    """
    table = compiled.table
    rates = table.rates(task.p)
    shot = compiled.full if task.logicals else compiled.pass_or_fail
    shot = shot._replace(clock=table.clock(rates), cycles=task.cycles, is_one_excursion=task.is_steady)
    faults_a_cycle = shot.clock.quiet
    cycles = 1.0 if task.is_steady else task.cycles
    if task.is_steady or faults_a_cycle < _MOST_FAULTS_A_CYCLE * (_GAIN_OF_ONE_CYCLE if cycles == 1 else 1):
        plan = skipping_lone_faults(shot, task, rates[: table.quiet_count], compiled.singles)
        # This bounds the length of a cycle, whichever branches it takes.
        cycle_length = table.longest_weight * float((rates / np.maximum(table.weights, 1e-300)).max(initial=0))
        if plan.eventful and cycle_length * cycles < _LONGEST_REACH:
            reach = cycle_length * lifetime_of_pairs()
            plan = _skipping_pairs(plan, reach) if reach < _LONGEST_REACH else plan
    else:
        plan = _without_skips(shot)
    return _timed_by_excursion(plan, compiled, task)


def _skipping_whole_shots(shot: Shot, lengths: Array) -> SkipPlan:
    """Plans to pass over the shots with no fault, and those with one fault that is harmless or discards them."""
    begins = (np.cumsum(lengths) - lengths)[lengths > 0]
    lengths = lengths[lengths > 0]
    ends = replay(shot, midpoints(lengths)[:, None]).ends
    reaches = np.where(ends["failed"], np.inf, np.maximum(ends["travelled"] - begins, 0))
    firsts, eventful, alone = _first_faults(begins, lengths, reaches)
    skips = Skips(
        firsts[eventful > 0], make_table(eventful[eventful > 0]), make_table(np.ones(1)), is_for_whole_shot=True
    )
    return SkipPlan(shot, skips, float(eventful.sum()), float(alone @ ends["is_discarded"]))


def plan_by_shot(compiled: CompiledShot, task: Task) -> SkipPlan:
    """Returns the plan for a shot with a real start or end."""
    noisy, table = compiled.noisy, compiled.table
    rates = table.rates(task.p)
    shot = compiled.full._replace(clock=table.clock(rates))
    faults = noisy.quiet_total(table, rates)
    if faults < _MOST_FAULTS_A_SHOT and noisy.quiet_total(table, np.ones(len(rates))) < _MOST_EFFECTS_A_SHOT:
        plan = _skipping_whole_shots(shot, rates[noisy.quiet_effects(table)])
    else:
        plan = _without_skips(shot)

    # The guesses of time are rough fits. A cycle with few faults is searched sooner than a typical one.
    weight = noisy.quiet_total(noisy.shot_table, noisy.shot_table.weights)
    seconds_a_cycle = compiled.decoder.seconds_a_cycle * math.sqrt(min(1.0, 0.01 + task.p * weight))
    search_seconds = seconds_a_cycle * min(shot.cycles, 3 * (2 + faults))
    seconds = plan.share * (1e-7 * (2 + faults) + search_seconds)
    return replace(plan, seconds_a_shot=seconds, search_seconds_a_run=search_seconds)
