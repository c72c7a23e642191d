"""The blocks of `steane-ec-tuned`: an encoder with the checks under which a running memory fails least.

A block's checks are annealed against a quick model of that rate. The exact rate then chooses among the results.
"""

import math
import random

import numpy as np
from common import GATE_NOISE

import qhft
from qhft.analysis.estimating import exact_terms
from qhft.api.experiment import scheme_experiment_of
from qhft.building.named_rounds import steane_round
from qhft.codes import gf2
from qhft.codes.named import named_code
from qhft.searches.states import encoders
from qhft.searches.states.css_errors import CssErrors
from qhft.searches.states.preparation import Preparation

# Under gate noise: the weight of each of XI, IX and XX after a CNOT, and of a wrong reset or result.
_WEIGHT = 4 / 15
_RESTARTS, _STEPS = {3: 12, 4: 16, 5: 4}, 12_000


class _Model:
    def __init__(self, r: int) -> None:
        self.group = named_code(f"hamming:{r}")
        self.r, self.n, half = r, self.group.n, CssErrors.of(self.group, "X")
        self.columns = half.syndromes
        self.errors = [s | logical << r for s, logical in zip(half.syndromes, half.logicals, strict=True)]
        self.light = np.zeros(2**r, np.int64)
        self.light[half.syndromes] = self.errors

    def preparation(self, in_plus: list[int], cnots: list[tuple[int, int]], checks: list[int]) -> Preparation:
        checking = [(qubit, ancilla) for ancilla, check in enumerate(checks, self.n) for qubit in gf2.ones(check)]
        prepared = "".join("X" if qubit in in_plus else "Z" for qubit in range(self.n + len(checks)))
        return Preparation(prepared, "Z" * len(checks), (*cnots, *checking))

    def rate(self, made: Preparation) -> float:
        """Over p^2, but for a constant: heavy errors that pass, light ones that meet later faults, and wrong
        readings."""
        shift = 62 - len(made.measured)
        reach = [*self.errors, *(1 << shift + check for check in range(len(made.measured)))]
        effects = reach[self.n :]
        for control, target in reversed(made.cnots):
            effects += reach[control], reach[target], reach[control] ^ reach[target]
            reach[control] = effects[-1]
        effects += [own for own, basis in zip(reach, made.prepared, strict=True) if basis == "Z"]
        distinct, counts = np.unique(effects, return_counts=True)
        passes = distinct >> shift == 0
        heavy = passes & (distinct != self.light[distinct % 2**self.r])
        sums = distinct[:, None] ^ distinct
        fail = (sums >> shift == 0) & (sums != self.light[sums % 2**self.r])
        pairs, light = counts @ fail @ counts / 2 * _WEIGHT**2, counts @ (passes & (distinct != 0)) * _WEIGHT
        return float(1e4 * heavy.sum() + 2 * pairs + 5 * self.n * light + 0.1 * self.n * len(made.cnots))


def _annealed(model: _Model, rng: random.Random) -> Preparation:
    in_plus, cnots = encoders.encoder(model.columns, rng)
    parities = encoders.light_parities(model.columns, rng)
    checks, cost, best = list[int](), math.inf, (math.inf, model.preparation(in_plus, cnots, []))
    for step in range(_STEPS):
        trial = [check for check in checks if rng.random() * len(checks) > 0.9]
        trial += [rng.choice(parities) for _ in range(rng.randrange(3))][: 3 * model.r - len(trial)]
        made = model.preparation(in_plus, cnots, trial)
        if (rate := model.rate(made)) < cost + model.n * (1 - step / _STEPS) * rng.expovariate(1):
            checks, cost, best = trial, rate, min(best, (rate, made))
    return best[1]


def tuned_block(r: int) -> Preparation:
    """`window` stands for the best decoder, since the limit is not defined where a preparation is tried again."""
    model, rng, rates = _Model(r), random.Random(0), dict[Preparation, float]()
    for _ in range(_RESTARTS[r]):
        made = _annealed(model, rng)
        scheme = steane_round(model.group, made)
        experiment = qhft.Experiment(scheme, noise=GATE_NOISE, decoder="window", control="once")
        linear, quadratic = exact_terms(scheme_experiment_of(experiment).model.endless().fault_sums)
        rates[made] = quadratic if quadratic and not linear else math.inf
        print(f"r = {r}: {len(made.cnots)} CNOTs, {len(made.measured)} checks, {rates[made]:.0f} p^2", flush=True)
    return min(rates, key=rates.__getitem__)
