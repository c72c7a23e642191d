"""Tables and figures name a point by its metadata. These functions give the names, and mend ambiguous ones."""

from collections import defaultdict
from typing import Any

from qhft.counts.point import Point, origin_of
from qhft.noise.noise_models import KNOBS, Noise, describe, preset_of


def shown_setup(point: Point) -> dict[str, Any]:
    """Returns the point's metadata, with a path in place of each file's name that would be ambiguous."""
    return point.metadata | dict(origin_of(point).paths)


def with_distinct_codes(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Returns the setups with different codes of one name told apart, by their size or if need be by their hash."""
    hashes: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))  # by name, and then by size
    sizes = [f"[[{setup.get('n')},{setup['k']}]]" for setup in setups]
    for setup, size in zip(setups, sizes, strict=True):
        hashes[setup["code"]][size].update([setup["code_hash"]] if "code_hash" in setup else [])

    def name(setup: dict[str, Any], size: str) -> str:
        if "circuit" in setup:
            return str(setup["code"])
        by_size = hashes[setup["code"]]
        words = [setup["code"]]
        if len(by_size) > 1:
            words.append(size)
        if len(by_size[size]) > 1:
            words.append(f"#{setup.get('code_hash', '?')}")
        return " ".join(words)

    return [setup | {"code": name(setup, size)} for setup, size in zip(setups, sizes, strict=True)]


def with_preset_names(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Returns the setups with a preset's name, such as `gate`, in place of the noise that it stands for."""

    def named(setup: dict[str, Any]) -> dict[str, Any]:
        name = preset_of(setup)
        return {key: value for key, value in setup.items() if key not in KNOBS} | {"noise": name} if name else setup

    return [named(setup) for setup in setups]


def without_default_knobs(setup: dict[str, Any]) -> dict[str, Any]:
    """Returns the setup with only those knobs of its noise that a user has to give for it."""
    defaults = describe(Noise("depolarizing")) | {"wait": setup.get("idle")}
    is_tunable = setup["noise"] == "depolarizing"
    return {
        key: value for key, value in setup.items() if key not in KNOBS or (is_tunable and value != defaults.get(key))
    }


def decoder_name(setup: dict[str, Any]) -> str:
    """Returns the name of a point's decoder. A user's own decoder goes by its own name, and not by its kind."""
    return str(setup.get("decoder_name", setup["decoder"]))


def plural(noun: str, count: int) -> str:
    """Returns the noun with an s if the count is above 1."""
    return f"{noun}s" if count > 1 else noun
