"""The two promises: programs written for a release keep working, and its files keep opening.

tests/released holds what f848c9c wrote. Nothing there is ever edited.
"""

import json
import shutil

import pins
import pytest
from support import ROOT, counts

import qhft

RELEASED = ROOT / "tests/released"
PINS = json.loads((RELEASED / "f848c9c.json").read_text())
# Made only by qhft, never called by users; see docs/api.md.
NO_CONSTRUCTOR = ("Code", "Sequence", "Scheme")


def takes_the_old_calls(old, new):
    positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and not any("empty" in default for _, _, default in added)
    )


def test_names_and_arguments():
    now = pins.signatures()
    for name, old in PINS["signatures"].items():
        assert name in now
        assert old is None or name in NO_CONSTRUCTOR or takes_the_old_calls(old, now[name]), name
    for name, members in pins.attributes().items():
        assert set(members) >= set(PINS["attributes"][name])
    assert issubclass(qhft.InputError, ValueError)


def test_a_changed_signature_would_show():
    old = PINS["signatures"]["audit"]
    assert takes_the_old_calls(old, [*old, ["more", "KEYWORD_ONLY", "1"]])
    for new in (old[:1], old[::-1], [old[0], [*old[1][:2], "5"]], [*old, ["more", *old[0][1:]]]):
        assert not takes_the_old_calls(old, new)


def test_flags_and_their_defaults():
    now = pins.flags()
    assert {flag: now.get(flag) for flag in PINS["flags"]} == PINS["flags"]


@pytest.mark.parametrize("line", PINS["json"])
def test_json_keys_and_exit_status(line):
    assert set(pins.json_keys(line)) >= set(PINS["json"][line])


@pytest.mark.parametrize("case", PINS["numbers"])
@pytest.mark.slow(keep=40)
def test_exact_coefficients_and_audits(case):
    now, old = pins.numbers(json.loads(case)), PINS["numbers"][case]
    assert {key: now[key] for key in old} == pytest.approx(old, rel=1e-9, abs=1e-9)
    assert not [key for key in now if " " in key and key not in old]


@pytest.mark.parametrize("case", PINS["stories"])
def test_traces(case):
    story, pinned = pins.story(*json.loads(case)), PINS["stories"][case]
    assert {key: story[key] for key in pinned} == pinned


@pytest.mark.parametrize("folder", [RELEASED, ROOT.parent / "shared/released"], ids=["ours", "shared"])
def test_its_files_open_whole(folder):
    if not folder.exists():
        pytest.skip("no such folder")
    stored = [(2_000_000, 61), (2_000_000, 4388), (1_000_000, 2620), (20_000, 672)]
    assert counts(qhft.read_counts(folder / "counts.csv")) == stored
    for name, length in (("five.txt", 6), ("hamming40.txt", 81)):
        sequence = qhft.Sequence.from_file(folder / name)
        assert (len(sequence), qhft.verify(sequence, model="gate").ok) == (length, True)


def test_its_counts_resume(tmp_path):
    file = shutil.copy(RELEASED / "f848c9c.csv", tmp_path)
    before = qhft.read_counts(file)
    for case, old in zip(pins.CASES[::5], before, strict=True):
        [point] = qhft.run(pins.experiment(case), 0.01, shots=1001, seed=1, out=file)
        assert point.errors - old.errors in (0, 1), case
    assert [point.shots for point in qhft.read_counts(file)] == [1001] * len(before)
