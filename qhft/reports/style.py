"""How curves look and what they are called, and how figures are saved."""

import io
import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from qhft import files
from qhft.counts.point import with_distinct_codes
from qhft.errors import InputError
from qhft.files import MARK, PathLike

# Okabe and Ito's colours, which survive colour blindness. The markers carry the same meaning in grey print.
LOOKS = {
    "cyclic": ("#D55E00", "o"),
    "minimal": ("#0072B2", "s"),
    "css": ("#009E73", "^"),
    "shor": ("#CC79A7", "D"),
    "adaptive": ("#E69F00", "P"),
    "plain": ("#555555", "X"),
    "shor-early": ("#882255", "v"),
    "joint": ("#000000", "h"),
    "side-by-side": ("#999933", "<"),
    "steane-ec": ("#332288", ">"),
    "surface": ("#56B4E9", "*"),
}
_SPARE_COLOURS = ("#AA4499", "#44AA99", "#CC3311", "#117733", "#8C6D31")
_SPARE_MARKERS = "pdH8"
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_NOISE = ("noise", "device", "input", "spam", "idle", "wait", "bias", "ahead")
_SETTINGS = (
    "code",
    "faults",
    "gadget",
    "control",
    *_NOISE,
    "decoder",
    "decoder_name",
    "width",
    "postselect",
    "start",
    "end",
    "basis",
    "cycles",
    "period",
    "reuse",
    "tries",
    "engine",
)
# These come with some schemes only, so their absence alone sets no curve apart.
_OPTIONAL = ("gadget", "control", "tries")
_FORMATS = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}


def plain_text(text: str) -> str:
    """Matplotlib would read a pair of dollars as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def _phrase(key: str, value: Any) -> str:
    if key == "cycles":
        if value == "steady":
            return "running memory"
        return f"{value} cycle{'s' * (value != 1)}"
    if key == "faults":
        return f"for {value} faults"
    if key == "postselect":
        return f"post-selected on {value}"
    if key in ("start", "end", "basis"):
        return f"{key} {value}"
    if key == "ahead":
        return "ancillas prepared ahead"
    if key == "device" or (key, value) == ("noise", "device"):
        return str(value)
    if key == "reuse":
        return "Hadamard reuse" if value else ""
    if key in ("code", "gadget", "decoder", "decoder_name"):
        return "own circuit" if (key, value) == ("gadget", "own") else str(value)
    return f"{value} {key}" if key in ("noise", "tries", "engine", "control") else f"{key} {value:g}"


def _is_yardstick(setup: dict[str, Any]) -> bool:
    return (setup.get("code"), setup["scheme"]) == ("surface:3", "surface") and "gadget" not in setup


def names(setups: list[dict[str, Any]]) -> tuple[str, list[str]]:
    """A title from what the curves share, and for each a label from what sets it apart."""
    setups = [setup | {"cycles": "steady"} if setup.get("steady") else setup for setup in with_distinct_codes(setups)]
    setups = [{key: value for key, value in s.items() if key != "input" or "idle" in s} for s in setups]
    # A built-in round has no gadget to name.
    setups = [
        {key: value for key, value in s.items() if (key, value) != ("gadget", "own") or s["scheme"] not in LOOKS}
        for s in setups
    ]
    # A whole circuit's name says it all.
    setups = [{key: value for key, value in s.items() if key != "code" or "circuit" not in s} for s in setups]
    ours = [setup for setup in setups if not _is_yardstick(setup)] or setups
    varying = [key for key in _SETTINGS if len({s.get(key) for s in ours if key in s or key not in _OPTIONAL}) > 1]
    shared = {key: setup[key] for key in _SETTINGS[:-2] for setup in ours if key in setup and key not in varying}
    if not all("control" in setup for setup in ours):
        varying += ["control"] * (shared.pop("control", None) is not None)
    if "code" in shared:
        shared["code"] = f"{shared['code']} [[{ours[0]['n']},{ours[0]['k']}]]"
    labels = []
    for setup in setups:
        name, keys = setup["scheme"], varying
        if _is_yardstick(setup):
            name = f"{setup['k']} surface code{'s' * (setup['k'] > 1)}, d = 3 ({setup['qubits']} qubits)"
            keys = [key for key in (*_NOISE, "cycles", "period") if setup.get(key) != shared.get(key)]
            keys += ["decoder"] * (setup["decoder"] != "pymatching")
        labels.append(", ".join(filter(None, [name, *(_phrase(key, setup[key]) for key in keys if key in setup)])))
    # Two versions of one file have the same name and settings.
    uses = Counter(labels)
    labels = [
        f"{label} ({s['setup'][:6]})" if uses[label] > 1 else label for label, s in zip(labels, setups, strict=True)
    ]
    title = ", ".join(filter(None, (_phrase(*item) for item in shared.items())))
    return textwrap.fill(plain_text(title), 80), list(map(plain_text, labels))


def looks(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A scheme keeps its colour and marker in every figure. Its further curves are dashed and filled."""
    schemes = [setup["scheme"] for setup in setups]
    others = {scheme: i for i, scheme in enumerate(dict.fromkeys(own for own in schemes if own not in LOOKS))}
    found, uses = [], Counter[str]()
    for scheme in schemes:
        spare = others.get(scheme, 0)
        colour, marker = LOOKS.get(scheme, (_SPARE_COLOURS[spare % 5], _SPARE_MARKERS[spare % 4]))
        repeat, uses[scheme] = uses[scheme], uses[scheme] + 1
        fill = ("none", "full", "left", "top", "right", "bottom")[repeat % 6]
        # `cyclic` often lies on top of `minimal`, so its ring goes around the square.
        size = 8.0 if scheme in ("cyclic", "surface") and not repeat else 5.0
        found.append(
            {"color": colour, "marker": marker, "linestyle": _DASHES[repeat % 6], "fillstyle": fill, "markersize": size}
        )
    return found


def readable_rates(ax: Axes) -> None:
    """For a log axis that spans few decades, where powers of ten say too little."""
    low, high = ax.get_ylim()
    if low >= 0.01 and high < min(1e9, 500 * low):
        digits = (1, 2, 5) if high > 15 * low else (1, 1.5, 2, 3, 5, 7) if high > 2 * low else None
        ax.yaxis.set_major_locator(LogLocator(subs=digits) if digits else MaxNLocator(5))
        ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.yaxis.set_major_locator(LogLocator())
        ax.yaxis.set_major_formatter(LogFormatterSciNotation())


def check_figure_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf.")
    files.check_output(path)


def save(figure: Figure, path: PathLike) -> None:
    check_figure_path(path)
    suffix, buffer = Path(path).suffix.lower(), io.BytesIO()
    # Journals refuse Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=suffix[1:], dpi=200, metadata={_FORMATS[suffix]: MARK})
    files.write_output(path, buffer.getvalue())


def legend(owner: Axes | Figure | SubFigure, handles: list[Any], labels: list[str], **options: Any) -> None:
    # Labels are set afterwards, since Matplotlib hides those that start with an underscore.
    made = owner.legend(handles, ["-"] * len(handles), fontsize="small", **options)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


def share_legend(figure: Figure | SubFigure, first: Axes, *others: Axes) -> None:
    """Moves the first panel's title above all of them, and its legend below, where it covers no curve."""
    own = first.get_legend()
    assert own is not None
    labels = [text.get_text() for text in own.get_texts()]
    columns = max(1, min(6, 135 // (max(map(len, labels)) + 8)))
    figure.suptitle(first.get_title().replace("\n", " "), fontsize="medium", wrap=True)
    whole = figure.figure
    whole.set_figheight(whole.get_figheight() + 0.2 * len(labels) / columns)
    legend(figure, list(own.legend_handles), labels, loc="outside lower center", ncols=columns, frameon=False)
    for ax in (first, *others):
        ax.set_title("")
        ax.legend([], [], frameon=False).remove()
