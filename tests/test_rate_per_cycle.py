"""A shot of many cycles gives a rate a cycle whose interval holds at any bias, or gives none."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import hadamard
from support import sample

import qhft
from qhft import Experiment, Noise
from qhft.engines import rates


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_interval_holds_for_any_distribution_of_logical_paulis(k):
    """The rate of a shot is worked out exactly, from the eigenvalues of a cycle's logical channel."""
    rng, stated = np.random.default_rng(k), 0
    for _ in range(400):
        shares = rng.dirichlet(np.full(4**k - 1, 10 ** rng.uniform(-2, 2)))
        cycles = int(rng.integers(2, 300))
        truth = 10 ** rng.uniform(-2, 0) / cycles
        eigenvalues = hadamard(4**k) @ np.append(1 - truth, truth * shares)
        of_a_shot = 1 - np.mean(eigenvalues**cycles)
        if found := rates.per_cycle_with_interval(rates.Rate(*[of_a_shot] * 3), cycles, k):
            stated += 1
            assert found.low * (1 - 1e-9) <= truth <= found.high * (1 + 1e-9)
            assert 0.749 * truth <= found.value
        else:
            assert of_a_shot > 0.25
    assert 200 < stated < 400


@pytest.mark.parametrize(
    ("code", "bias", "p"), [("steane", 100, 1e-3), ("hamming:4", 1000, 3e-4), ("steane", 0.5, 1e-3)]
)
def test_long_shots_cover_the_steady_rate_or_name_steady(code, bias, p, caplog):
    options = {"code": code, "decoder": "ml", "noise": Noise("depolarizing", bias=bias)}
    steady = sample(Experiment("joint", **options), p, 1e10, max_errors=200_000, steady=True)
    rough, saturated = (
        sample(Experiment("joint", cycles=round(failures / steady.rate_per_cycle), **options), p, shots)
        for failures, shots in ((0.35, 20_000), (8, 2000))
    )
    assert rough.cycle_low < steady.cycle_high
    assert steady.cycle_low < rough.cycle_high
    assert (saturated.rate_per_cycle, saturated.cycle_low, saturated.cycle_high, saturated.rate_per_step) == (None,) * 4
    assert ["--steady" in message for message in caplog.messages] == [True, True]

    ax = Figure().add_subplot()
    qhft.draw(ax, [rough, saturated], per="cycle", unencoded=False)
    [bar] = [segment for drawn in ax.collections if hasattr(drawn, "get_segments") for segment in drawn.get_segments()]
    assert list(bar[:, 1]) == pytest.approx([rough.cycle_low, rough.cycle_high])


def test_shots_of_different_lengths_agree():
    few, many = (sample(Experiment("adaptive", code="hamming:4", cycles=c), 5e-4, 400_000) for c in (30, 80))
    assert many.rate > 0.28
    assert many.rate_per_cycle == pytest.approx(few.rate_per_cycle, rel=0.03)


def test_a_tiny_rate_keeps_its_digits():
    assert rates.per_cycle(1e-12, 10, 113) == pytest.approx(1e-13, rel=1e-6, abs=0)
