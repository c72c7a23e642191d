"""Codes and checks that several test files use."""

import math
from pathlib import Path

import qhft
from qhft.analysis.estimating import exact_terms

ROOT = Path(__file__).parents[2]
FIVE_QUBIT_SIX = ["XZZXI", "ZYYZI", "IXZZX", "XIXZZ", "ZYYZI", "XZZXI"]
SHOR = ["ZZIIIIIII", "IZZIIIIII", "IIIZZIIII", "IIIIZZIII", "IIIIIIZZI", "IIIIIIIZZ", "XXXXXXIII", "IIIXXXXXX"]
SURFACE = ["XXIXXIIII", "IIIIXXIXX", "IXXIIIIII", "IIIIIIXXI", "IZZIZZIII", "IIIZZIZZI", "ZIIZIIIII", "IIIIIZIIZ"]
YARDSTICK = qhft.Noise("depolarizing", input=0, idle=0, spam=0.26667)


def sample(experiment, p, shots, **options):
    return qhft.run(experiment, p, shots=int(shots), **{"seed": 1, "workers": 1} | options)[0]


def sigmas(point, rate, shots=math.inf):
    """How far a point is from a rate that was itself measured with so many shots."""
    return abs(point.rate - rate) / math.sqrt(rate * (1 - rate) * (1 / point.shots + 1 / shots))


def leading_terms(model):
    """The exact coefficients of p and p^2, without the sampling of a whole estimate."""
    return exact_terms(model.fault_sums)


def counts(points):
    return [(point.shots, point.errors) for point in points]
