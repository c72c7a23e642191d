"""Tables and figures name a point by its metadata. These functions give the names, and mend ambiguous ones."""

from collections import defaultdict
from typing import Any

from qhft.counts.point import Point, origin_of
from qhft.noise.noise_models import KNOBS, PRESETS, Noise, describe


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


def with_noise_as_given(setup: dict[str, Any]) -> dict[str, Any]:
    """Returns the setup with its noise as a user would give it: by the name that needs the fewest knobs, and those."""
    others = {key: value for key, value in setup.items() if key not in KNOBS}
    if setup["noise"] != "depolarizing":
        return others

    def knobs_for(name: str) -> dict[str, Any]:
        defaults = describe(Noise(name)) | {"wait": setup.get("idle")}
        return {knob: setup[knob] for knob in KNOBS if knob in setup and setup[knob] != defaults.get(knob)}

    name = min(("depolarizing", *PRESETS), key=lambda name: len(knobs_for(name)))
    return others | {"noise": name} | knobs_for(name)


def with_preset_names(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Returns the setups with a preset's name, such as `gate`, wherever that alone stands for the noise."""
    named = map(with_noise_as_given, setups)
    return [
        short if short["noise"] in PRESETS and short.keys().isdisjoint(KNOBS) else setup
        for short, setup in zip(named, setups, strict=True)
    ]


def decoder_name(setup: dict[str, Any]) -> str:
    """Returns the name of a point's decoder. A user's own decoder goes by its own name, and not by its kind."""
    return str(setup.get("decoder_name", setup["decoder"]))


def plural(noun: str, count: int) -> str:
    """Returns the noun with an s if the count is above 1."""
    return f"{noun}s" if count > 1 else noun
