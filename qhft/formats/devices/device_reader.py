"""These functions read device files, which docs/reference/noise.md describes.

A device's strengths are stored as multiples of one probability, which the functions here take as `p`.
"""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, TypeGuard

from qhft.circuits.statements import SPECIAL_KINDS
from qhft.errors import InputError, check_choice, check_count, naming
from qhft.formats import toml_file, versions
from qhft.noise.channels import Strength
from qhft.noise.noise_models import DEVICE, SPECIAL_KNOBS, Device, Noise
from qhft.noise.strengths import Coherence, GateTimes, Level, Special, Strengths, total

FORMAT = 3
VERSION_KEY = "qhft_device"
_TABLES = ("errors", "durations", "coherence", "qubit", "pair")
_KEYS = (VERSION_KEY, "gate", "gates_at_once", "resets", "couplers", *_TABLES, *SPECIAL_KNOBS)
# These keys came with a later format than the first.
_FORMAT_OF = {"couplers": 2, "duration": 2, "resets": 3, "mid_reset": 3, **dict.fromkeys(SPECIAL_KNOBS, 3)}
_QUBIT_ERRORS = ("one_qubit", "reset", "mid_reset", "measurement", "idle", "input")
_TIMED = ("two_qubit", "one_qubit", "reset", "measurement")
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "ps": 1e-12}


def _probability(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise InputError(f"{value!r} is not a probability. Give a number such as 1e-3, with no quotes.")
    if value > 1:
        shown = f"{value:g}" if value < 1e300 else "It"  # no float holds a larger integer
        raise InputError(f"{shown} is above 1. Give a probability, not a percentage.")
    return float(value)


def _level(table: Mapping[str, Any], key: str, p: float) -> Level:
    """Returns the error under `key`, divided by p. One number is the total, and a table gives each Pauli its own."""
    value = table.get(key, 0.0)
    size = 2 if key == "two_qubit" else 1
    with naming(f"`{key}`"):
        if isinstance(value, Mapping) and key != "measurement":
            names = ["".join(letters) for letters in product("IXYZ", repeat=size)][1:]
            toml_file.table(dict(value), "It", names)
            level: Level = Strength(
                f"PAULI_CHANNEL_{size}", tuple(_probability(value.get(name, 0.0)) / p for name in names)
            )
        else:
            level = _probability(value) / p
        if (whole := total(level) * p) >= 0.5:
            mend = "Probabilities cannot add up to more than 1" if whole > 1 else "qhft needs less than 0.5"
            raise InputError(f"Its probability is {whole:g} in all. {mend}, so lower it.")
    return level if total(level) else 0.0


def _seconds(table: Mapping[str, Any], key: str) -> float:
    """Returns the time under `key` in seconds, from a text with a unit, such as "40 ns"."""
    value = table.get(key)
    match = re.fullmatch(r"\s*([0-9.]+(?:e[-+]?[0-9]+)?|inf)\s*(\S*)\s*", str(value).lower())
    with naming(f"`{key}`"):
        if value is None:
            raise InputError('It is missing. Give a time with its unit, such as "40 ns".')
        number, unit = match.groups() if match else ("", "")
        if match and not unit:
            raise InputError(f'{value!r} has no unit. Write it as text, such as "{number} ns", with s, ms, us or ns.')
        is_number = re.fullmatch(r"inf|\d*\.?\d*(?<=[\d.])(e.*)?", number) and number.split("e")[0] != "."
        if not is_number:
            raise InputError(f'{value!r} is not a time. Give one such as "40 ns".')
        check_choice("unit", unit, SECONDS)
    return float(number) * SECONDS[unit]


def _durations(given: object) -> GateTimes:
    table = toml_file.table(given, "It", _TIMED)
    two_qubit, one_qubit, reset, measurement = (_seconds(table, key) for key in _TIMED)
    durations = GateTimes(two_qubit, one_qubit, reset, measurement)
    if not 0 < durations.longest < math.inf:
        raise InputError("The durations are all zero, or one is endless. Correct them.")
    return durations


def _coherence(table: Mapping[str, Any], default: Coherence | None, p: float) -> Coherence | None:
    """Returns the T1 and T2 in a table. Those that the table lacks are taken from `default`."""
    if "t1" not in table and "t2" not in table:
        return default
    t1, t2 = (getattr(default, key) if default and key not in table else _seconds(table, key) for key in ("t1", "t2"))
    if not (t1 and t2):
        raise InputError("`t1` or `t2` is zero. Give a positive time.")
    if t2 > 2 * t1 * (1 + 1e-12):
        raise InputError(
            f"`t2` is {t2:g} s, which is above twice `t1`, {t1:g} s. No qubit can do that, so correct one."
        )
    return Coherence(t1, t2, p)


def _with_errors(base: Strengths, table: Mapping[str, Any], p: float) -> Strengths:
    """Returns the strengths `base`, with the errors and the coherence times that a table gives in place of theirs."""
    fields = {"one_qubit": ("single",), "measurement": ("spam",), "idle": ("idle", "wait"), "two_qubit": ("pair",)}
    changes: dict[str, Any] = {}
    for key in (key for key in table if key in (*_QUBIT_ERRORS, "two_qubit")):
        changes |= dict.fromkeys(fields.get(key, (key,)), _level(table, key, p))
    strengths = base._replace(**changes, coherence=_coherence(table, base.coherence, p))
    if strengths.coherence and not strengths.durations:
        raise InputError("`t1` and `t2` act over the time of each operation. Add the table [durations].")
    return strengths


def _entries(content: Mapping[str, Any], key: str) -> list[Any]:
    if not isinstance(listed := content.get(key, []), list):
        raise InputError(f"`{key}` is not a list of tables. Start each entry with the line [[{key}]].")
    return listed


def _is_pair(value: object) -> TypeGuard[Sequence[Any]]:
    """Returns whether a value is a list of two different items."""
    return isinstance(value, list | tuple) and len(value) == 2 and value[0] != value[1]


def _overridden(base: Strengths, content: Mapping[str, Any], p: float) -> Strengths:
    """Returns the strengths `base`, with the file's entries for single qubits and for pairs added."""
    times: dict[tuple[int, int], float] = {}
    by_qubit: dict[int, Strengths] = {}
    by_pair: dict[tuple[int, int], Level] = {}
    for number, entry in enumerate(_entries(content, "qubit"), 1):
        with naming(f"[[qubit]] entry {number}"):
            table = toml_file.table(entry, "It", ("index", *_QUBIT_ERRORS, "t1", "t2"))
            check_count("`index`", table.get("index"), 0, 2**24)
            if table["index"] in by_qubit:
                raise InputError(f"Qubit {table['index']} has an entry already. Merge the two.")
            _check_format(content, table)
            by_qubit[table["index"]] = _with_errors(base, table, p)
    for number, entry in enumerate(_entries(content, "pair"), 1):
        with naming(f"[[pair]] entry {number}"):
            table = toml_file.table(entry, "It", ("qubits", "two_qubit", "duration"))
            pair = table.get("qubits")
            if not _is_pair(pair) or "two_qubit" not in table:
                raise InputError(
                    "It needs two different `qubits`, such as [0, 7], and their `two_qubit` error. Add them."
                )
            for qubit in pair:
                check_count("A qubit of `qubits`", qubit, 0, 2**24)
            if {(pair[0], pair[1]), (pair[1], pair[0])} & by_pair.keys():
                raise InputError(f"Qubits {pair[0]} and {pair[1]} have an entry already. Keep one.")
            by_pair[pair[0], pair[1]] = _level(table, "two_qubit", p)
            if base.couplers and (min(pair), max(pair)) not in base.couplers:
                raise InputError(
                    f"Qubits {pair[0]} and {pair[1]} are not among the `couplers`. Add them, or remove it."
                )
            if "duration" in table:
                _check_format(content, table)
                times[pair[0], pair[1]] = _seconds(table, "duration")
                if not base.durations or math.isinf(times[pair[0], pair[1]]):
                    raise InputError("`duration` needs the table [durations], and a time that ends. Correct that.")
    durations = base.durations and base.durations._replace(by_pair=tuple(times.items()))
    qubits = tuple(
        (qubit, strengths._replace(durations=durations, couplers=())) for qubit, strengths in by_qubit.items()
    )
    return base._replace(by_qubit=qubits, by_pair=tuple(by_pair.items()), durations=durations)


def _check_format(content: Mapping[str, Any], table: Mapping[str, Any]) -> None:
    """Refuses a key of one of the file's tables that is newer than the format which the file says it has."""
    for key in table:
        if content.get(VERSION_KEY) in range(1, _FORMAT_OF.get(key, 1)):
            raise versions.needs_format(_FORMAT_OF[key], key, VERSION_KEY)


def _couplers(content: Mapping[str, Any]) -> tuple[tuple[int, int], ...]:
    """Returns the file's couplers in order, each with its lower qubit first, since a coupler serves both directions."""
    if "couplers" not in content:
        return ()
    if not isinstance(listed := content["couplers"], list | tuple) or not listed:
        raise InputError("`couplers` is no list of pairs. Give one such as [[0, 1], [1, 2]], or leave it out.")
    for number, pair in enumerate(listed, 1):
        with naming(f"`couplers`, entry {number}"):
            if not _is_pair(pair):
                raise InputError(f"{str(pair)[:40]} is not a pair of two different qubits. Give one such as [0, 1].")
            for qubit in pair:
                check_count("A qubit", qubit, 0, 2**24)
    return tuple(sorted({(int(min(pair)), int(max(pair))) for pair in listed}))


def _special(kind: str, given: object, base: Strengths, p: float) -> Special:
    """Returns the erasure, loss or leakage of a device. A number is a multiple of its two-qubit error."""
    with naming(f"`{kind}`"):
        if not isinstance(given, Mapping):
            if isinstance(given, bool) or not isinstance(given, int | float) or not 0 <= given <= 1e9:
                raise InputError(f"{given!r:.40} is no multiple of the two-qubit error. Give a number, or a table.")
            if given and not total(base.pair):
                raise InputError(f"It is a multiple of the two-qubit error, which is 0. Give the table [{kind}].")
            return Special(kind, given * total(base.pair))
        table = toml_file.table(dict(given), "It", ("two_qubit", "measurement", "idle", "lifetime"))
        levels = []
        for key in ("two_qubit", "measurement", "idle"):
            with naming(f"`{key}`"):
                levels.append(_probability(table.get(key, 0.0)) / p)
        lifetime = _seconds(table, "lifetime") if "lifetime" in table else math.inf
        if "lifetime" in table and not (lifetime and base.durations):
            raise InputError("`lifetime` needs the table [durations], and a time above 0. Correct that.")
        pair, measurement, idle = levels
        return Special(kind, pair, measurement, idle, 1 / lifetime / p)


def _strengths(content: Mapping[str, Any], p: float) -> Strengths:
    toml_file.table(dict(content), "It", _KEYS)
    _check_format(content, content)
    if not isinstance(has_resets := content.get("resets", True), bool):
        raise InputError(f"`resets` is {has_resets!r:.40}. Give true or false, with no quotes.")
    gate = content.get("gate")
    at_once = content.get("gates_at_once")
    if gate is not None:
        gate = gate.upper().replace("CNOT", "CX") if isinstance(gate, str) else gate
        check_choice("gate", gate, ("CX", "CZ"))
    if at_once is not None:
        check_count("`gates_at_once`", at_once, 1, 10**6)
    with naming("[durations]"):
        durations = _durations(content["durations"]) if "durations" in content else None
    base = Strengths(input=0.0, reset=0.0, gate=gate, gates_at_once=at_once, has_resets=has_resets)
    base = base._replace(durations=durations, couplers=_couplers(content))
    for key, keys in (("errors", ("two_qubit", *_QUBIT_ERRORS)), ("coherence", ("t1", "t2"))):
        with naming(f"[{key}]"):
            table = toml_file.table(content.get(key, {}), "It", keys)
            _check_format(content, table)
            base = _with_errors(base, table, p)
    specials = (_special(kind, content[kind], base, p) for kind in SPECIAL_KINDS if kind in content)
    with naming("`unseen`"):
        unseen = _probability(content["unseen"]) if "unseen" in content else None
    base = base._replace(specials=tuple(special for special in specials if any(special[1:])), unseen=unseen)
    return _overridden(base, content, p)


def from_content(content: Mapping[str, Any], name: str) -> Noise:
    """Returns the noise that the parsed content of a device file describes.

    The device stands for the p of its two-qubit gates, or if those have no noise, of its strongest channel.
    """
    as_written = _strengths(content, 1.0)
    if not 1e-20 < as_written.largest < 0.5:
        cause = (
            "T1 or T2 is so short that a qubit is lost within one step"
            if as_written.largest > 0.1
            else "It has no noise"
        )
        if as_written._replace(specials=()).largest < 0.5 <= as_written.largest:
            raise InputError("An erasure, a loss or a leakage has a probability of 0.5 or more. Lower it.")
        raise InputError(f"{cause}. Check the tables [errors], [durations] and [coherence].")
    p = total(as_written.pair) or as_written.largest
    return Noise(DEVICE, _device=Device(name, p, _strengths(content, p)))


def parse(text: str, label: str) -> Noise:
    """Returns the noise that the text of a device file describes, with `label` as the device's name."""
    return from_content(toml_file.parse(text, VERSION_KEY, FORMAT), label)
