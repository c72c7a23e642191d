"""The two promises: programs written for a release keep working, and its files keep opening.

tests/released holds what each release wrote. Nothing there is ever edited.
"""

import json
import shutil

import pins
import pytest
from support import ROOT, counts

import qhft

RELEASED = ROOT / "tests/released"
SHARED = ROOT.parent / "shared/released"
COMMITS = ("f848c9c", "9ec4faf", "8f7a17b")
PINS = {commit: json.loads((RELEASED / f"{commit}.json").read_text()) for commit in COMMITS}
# Made only by qhft, never called by users; see the docstring of the package.
NO_CONSTRUCTOR = ("Code", "Sequence", "Scheme", "Protocol", "Design")


def takes_the_old_calls(old, new):
    # Every old call gives a parameter that was required, so a default for it changes none of them.
    required = {name: default for name, _, default in old if "empty" in default}
    new = [[name, kind, required.get(name, default)] for name, kind, default in new]
    positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and not any("empty" in default for _, _, default in added)
    )


def pinned(part):
    """Each entry with what the releases recorded for it, so that a case which they share runs once."""
    found = {}
    for record in PINS.values():
        for key, value in record.get(part, {}).items():
            found.setdefault(key, []).append(value)
    return [pytest.param(key, values, id=key) for key, values in found.items()]


@pytest.fixture
def among_files_of(tmp_path, monkeypatch):
    """Gives a function that moves into a copy of the files that a release wrote."""
    return lambda commit: monkeypatch.chdir(shutil.copytree(RELEASED / commit, tmp_path / commit))


@pytest.mark.parametrize("commit", PINS)
def test_names_and_arguments(commit):
    now, attributes = pins.signatures(), pins.attributes()
    for name, old in PINS[commit]["signatures"].items():
        assert name in now
        assert old is None or name in NO_CONSTRUCTOR or takes_the_old_calls(old, now[name]), name
    for name, members in PINS[commit]["attributes"].items():
        assert set(attributes[name]) >= set(members)
    assert issubclass(qhft.InputError, ValueError)


def test_a_changed_signature_would_show():
    old = PINS["f848c9c"]["signatures"]["audit"]
    assert takes_the_old_calls(old, [*old, ["more", "KEYWORD_ONLY", "1"]])
    assert takes_the_old_calls(old, [[*old[0][:2], "None"], old[1]])
    assert not takes_the_old_calls(old, [old[0], [*old[1][:2], old[0][2]]])
    for new in (old[:1], old[::-1], [old[0], [*old[1][:2], "5"]], [*old, ["more", *old[0][1:]]]):
        assert not takes_the_old_calls(old, new)


@pytest.mark.parametrize("commit", PINS)
def test_flags_and_their_defaults(commit):
    now, old = pins.flags(), PINS[commit]["flags"]
    # This one flag may now be repeated, to rank several codes. Given once, it does what it did.
    assert {flag: now.get(flag) for flag in old} == old | {"compare --code": ["None", True, 1]}


@pytest.mark.parametrize(("line", "recorded"), pinned("json"))
def test_json_keys_and_exit_status(line, recorded):
    assert set(pins.json_keys(line)) >= set().union(*recorded)


@pytest.mark.parametrize(("case", "recorded"), pinned("numbers"))
def test_exact_coefficients_and_audits(case, recorded, among_files_of):
    among_files_of("9ec4faf" if case in PINS["9ec4faf"]["numbers"] else "8f7a17b")
    now = pins.numbers(json.loads(case))
    for old in recorded:
        assert {key: now[key] for key in old} == pytest.approx(old, rel=1e-9, abs=1e-9)
        assert not [key for key in now if " " in key and key not in old]


@pytest.mark.parametrize(("case", "recorded"), pinned("stories"))
def test_traces(case, recorded):
    story = pins.story(*json.loads(case))
    for old in recorded:
        assert {key: story[key] for key in old} == old


@pytest.mark.parametrize("folder", [RELEASED / "f848c9c", SHARED / "f848c9c"], ids=["ours", "shared"])
def test_files_of_f848c9c_open_whole(folder):
    if not folder.exists():
        pytest.skip("no such folder")
    stored = [(2_000_000, 61), (2_000_000, 4388), (1_000_000, 2620), (20_000, 672)]
    assert counts(qhft.read_counts(folder / "counts.csv")) == stored
    for name, length in (("five.txt", 6), ("hamming40.txt", 81)):
        sequence = qhft.Sequence.from_file(folder / name)
        assert (len(sequence), qhft.verify(sequence, model="gate").ok) == (length, True)


@pytest.mark.parametrize("commit", COMMITS[1:])
def test_files_of_later_releases_open_whole(commit, among_files_of):
    """Their protocol, decoder, scheme and device files are among the cases with exact coefficients."""
    among_files_of(commit)
    assert counts(qhft.read_counts("counts.csv")) == [(1000, errors) for errors in PINS[commit]["stored"].values()]
    assert qhft.verify(qhft.Sequence.from_file("sequence.txt"), model="gate").ok


@pytest.mark.skipif(not SHARED.exists(), reason="no such folder")
def test_shared_files_of_9ec4faf_open_whole(monkeypatch):
    monkeypatch.chdir(SHARED / "9ec4faf")
    assert counts(qhft.read_counts("counts.csv")) == [(200_000, errors) for errors in (1310, 116, 346, 2207)]
    for case, quadratic in (
        ({"scheme": "protocol.toml", "decoder": "decoder.csv", "noise": "written"}, 3177.89),
        ({"scheme": "scheme.toml"}, 1903),
        ({"scheme": "adaptive", "code": "steane", "noise": "device.toml"}, 12_871.78),
    ):
        assert pins.numbers(case)["quadratic"] == pytest.approx(quadratic, abs=0.005)


@pytest.mark.skipif(not SHARED.exists(), reason="no such folder")
def test_shared_files_of_8f7a17b_open_whole(monkeypatch):
    monkeypatch.chdir(SHARED / "8f7a17b")
    stored = [(point.shots, point.errors, point.discards) for point in qhft.read_counts("counts.csv")]
    assert stored == [(200_000, 239, 0), (200_000, 153, 2023), (200_000, 225, 6249)]
    timeline = qhft.Experiment("protocol.toml", noise="written")
    assert (timeline.basis, qhft.audit(timeline).logical) == ("Z", 0)
    assert qhft.Experiment.from_circuit("repetition3.stim").written_p == 0.005
    assert qhft.design("steane", noise="device.toml", time_limit=1e-9).circuit.num_measurements >= 6


def test_counts_of_f848c9c_resume(tmp_path):
    file = shutil.copy(RELEASED / "f848c9c.csv", tmp_path)
    before = qhft.read_counts(file)
    for case, old in zip(pins.CASES[::5], before, strict=True):
        [point] = qhft.run(pins.experiment(case), 0.01, shots=1001, seed=1, out=file)
        assert point.errors - old.errors in (0, 1), case
    assert [point.shots for point in qhft.read_counts(file)] == [1001] * len(before)


def stored_cases():
    """Each with the first release that stored it, since the later ones stored it alike."""
    first = {stored: commit for commit in COMMITS[:0:-1] for stored in PINS[commit]["stored"]}
    return [pytest.param(commit, stored, id=stored) for stored, commit in first.items()]


@pytest.mark.parametrize(("commit", "stored"), stored_cases())
def test_counts_of_later_releases_resume(commit, stored, among_files_of):
    among_files_of(commit)
    (case, options), all_stored = json.loads(stored), PINS[commit]["stored"]
    before, experiment = qhft.read_counts("counts.csv"), pins.experiment(case)
    [point] = qhft.run(experiment, 0.01, shots=1001, seed=1, out="counts.csv", **options)
    after = qhft.read_counts("counts.csv")
    # The search of `beam` has been mended since, so its stored counts are kept apart from new ones.
    is_searched = experiment.decoder == "beam" and ("circuit" in case or case.get("postselect") != "all")
    if is_searched:
        assert (counts(after), {old.missed for old in before}) == (counts([*before, point]), {None})
    else:
        assert point.errors - all_stored[stored] in (0, 1)
        assert sorted(point.shots for point in after) == [1000] * (len(all_stored) - 1) + [1001]
