"""These functions choose among stored points, by their metadata or by the file of their circuit."""

import os
from collections import defaultdict

from qhft.building.finding_circuits import read_whole_circuit
from qhft.circuits import statements
from qhft.counts.point import Point, origin_of, with_paths
from qhft.counts.store import Counts
from qhft.errors import InputError, note, quietly
from qhft.formats import file_names


def _matches(stored: object, text: str) -> bool:
    """Says whether a value of the metadata is the one that a user typed, as a number or as text in any case."""
    try:
        return stored == float(text) or stored == text
    except ValueError:
        return str(stored).lower() == text.lower()


def where(points: list[Point], key: str, values: list[str]) -> list[Point]:
    """Returns the points whose metadata has one of these values under the key, and refuses a choice of none."""
    chosen = [point for point in points if any(_matches(point.metadata.get(key), value) for value in values)]
    if not chosen:
        present = sorted({str(point.metadata[key]) for point in points if key in point.metadata})
        mend = f"Choose from {', '.join(present)}." if present else "Use a key such as scheme, code or gadget."
        raise InputError(f"No point has {key}={values[0]}. {mend}")
    return chosen


def _rival_setups(points: list[Point]) -> list[str]:
    """Returns the hashes of the experiments that have all their names and options in common with another."""
    setups = defaultdict[str, set[str]](set)
    for point in points:
        setups[Counts.names(point.metadata | {"k": 0, "qubits": 0})].add(point.metadata["setup"])
    return sorted(setup for namesakes in setups.values() if len(namesakes) > 1 for setup in namesakes)


def _of_file(named: list[Point], path: str) -> list[Point]:
    """Takes the points that have the file's name, and returns those of the circuit that it holds."""
    with quietly():
        wanted = statements.digest(read_whole_circuit(path).items)
    known = [point for point in named if origin_of(point).circuit_hash == wanted]
    older = [point for point in named if not origin_of(point).circuit_hash]
    rivals = _rival_setups(named)
    if doubtful := sorted({point.metadata["setup"] for point in older} & set(rivals)):
        problem = (
            f"Several circuits have the name of {path}, and older counts do not say which file they are of. Choose "
            f"those with --where setup=HASH, from {', '.join(doubtful)}."
        )
        if not known:
            raise InputError(problem)
        note(problem)
    chosen = known + [point for point in older if point.metadata["setup"] not in rivals]
    if not chosen:
        raise InputError(
            f"No point is of the circuit that {path} holds now. For other circuits of that name, give --circuit "
            f"{file_names.label(path)}."
        )
    return chosen


def of_circuits(points: list[Point], paths: list[str]) -> list[Point]:
    """Returns the points of these circuits, in the order that they had.

    A path with a folder stands for the circuit in that file, and any other for all circuits of its name.
    """
    names = [file_names.label(path) for path in paths]
    points = where(points, "circuit", names)
    chosen: dict[int, Point] = {}
    for path, name in zip(paths, names, strict=True):
        named = [point for point in points if _matches(point.metadata["circuit"], name)]
        if not named:
            note(f"No point is of {path}.")
        elif os.path.dirname(path) and os.path.isfile(path):
            shown = {"circuit": path, "scheme": path} if names.count(name) > 1 else {}
            chosen |= {id(point): with_paths(point, shown) for point in _of_file(named, path)}
        else:
            if _rival_setups(named):
                note(
                    f"Several experiments are called {name}, and all are drawn. For one, give its file with its folder."
                )
            chosen |= {id(point): point for point in named}
    return [chosen[id(point)] for point in points if id(point) in chosen]
