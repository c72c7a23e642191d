"""This module decides how curves look and what they are called, and saves figures."""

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
from qhft.counts.shown_names import plural, with_distinct_codes, with_preset_names
from qhft.errors import InputError
from qhft.files import MARK, PathLike
from qhft.noise.noise_models import KNOBS, SPECIAL_KNOBS

# These are Okabe and Ito's colours, which survive colour blindness. The markers carry the same meaning in grey print.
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
    "knill": ("#661100", "d"),
    "relay": ("#117733", "p"),
    "surface": ("#56B4E9", "*"),
}
_SPARE_COLOURS = ("#8C6D31", "#44AA99", "#CC3311", "#AA4499", "#117733")
_SPARE_MARKERS = "pdH8"
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_NOISE = ("noise", "device", *KNOBS, *SPECIAL_KNOBS, "ahead")
# A title may name these settings, in this order.
_TITLE_SETTINGS = (
    "code",
    "faults",
    "gadget",
    "control",
    *_NOISE,
    "decoder",
    "decoder_name",
    "width",
    "postselect",
    "max_doubt",
    "start",
    "end",
    "basis",
    "cycles",
    "period",
    "reuse",
)
# A label may name these.
_SETTINGS = (*_TITLE_SETTINGS, "tries", "engine")
# These come with some schemes only, so their absence alone sets no curve apart.
_OPTIONAL = ("gadget", "control", "tries")
# Each format of a figure has a key of its metadata under which qhft leaves its mark.
_FORMATS = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}


def plain_text(text: str) -> str:
    """Returns text that Matplotlib shows as it is. It would read a pair of dollars as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def _phrase(key: str, value: Any) -> str:
    """Returns the words for one setting in a title or a label. They may be empty."""
    if key == "cycles":
        if value == "steady":
            return "running memory"
        return f"{value} cycle" if value == 1 else f"{value} cycles"
    if key == "faults":
        return f"for {value} faults"
    if key == "postselect":
        return "failed preparations repeated" if value == "retry" else f"post-selected on {value}"
    if key == "max_doubt":
        return f"doubt up to {value:g}"
    if key == "p":
        return f"p = {value:g}"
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


def _nameable(setup: dict[str, Any]) -> dict[str, Any]:
    """Returns a curve's metadata without the settings that are not worth naming."""
    setup = dict(setup)
    if setup.get("steady"):
        setup["cycles"] = "steady"
    if "idle" not in setup:
        setup.pop("input", None)
    if setup.get("gadget") == "own" and setup["scheme"] in LOOKS:
        del setup["gadget"]  # a built-in round has no gadget to name
    if "circuit" in setup:
        del setup["code"]  # a whole circuit's name says it all
        if setup.get("cycles") == 1:
            del setup["cycles"]
    return setup


def _varying_and_shared(setups: list[dict[str, Any]]) -> tuple[list[str], dict[str, Any]]:
    """Returns the settings in which these curves differ, and the values of those that the title should name."""

    def varies(key: str) -> bool:
        return len({setup.get(key) for setup in setups if key in setup or key not in _OPTIONAL}) > 1

    varying = list(filter(varies, _SETTINGS))
    shared = {key: setup[key] for key in _TITLE_SETTINGS for setup in setups if key in setup and key not in varying}
    # A control that only some curves have belongs in their labels.
    if not all("control" in setup for setup in setups) and shared.pop("control", None) is not None:
        varying.append("control")
    if "code" in shared:
        shared["code"] = f"{shared['code']} [[{setups[0]['n']},{setups[0]['k']}]]"
    return varying, shared


def _label(setup: dict[str, Any], varying: list[str], shared: dict[str, Any]) -> str:
    name, keys = setup["scheme"], varying
    if _is_yardstick(setup):
        name = f"{setup['k']} surface {plural('code', setup['k'])}, d = 3 ({setup['qubits']} qubits)"
        keys = [key for key in (*_NOISE, "cycles", "period") if setup.get(key) != shared.get(key)]
        if setup["decoder"] != "pymatching":
            keys.append("decoder")
    phrases = [_phrase(key, setup[key]) for key in keys if key in setup]
    return ", ".join(filter(None, [name, *phrases]))


def names(setups: list[dict[str, Any]], *, by_p: bool = False) -> tuple[str, list[str]]:
    """Takes the metadata of some curves, and returns a title from what they share and a label for each.

    With `by_p`, each curve is at one p, which its label names.
    """
    setups = [_nameable(setup) for setup in with_preset_names(with_distinct_codes(setups))]
    varying, shared = _varying_and_shared([setup for setup in setups if not _is_yardstick(setup)] or setups)
    labels = [_label(setup, [*varying, "p"] if by_p else varying, shared) for setup in setups]
    # Two versions of one file have the same name and settings.
    uses = Counter(labels)
    labels = [
        f"{label} ({setup['setup'][:6]})" if uses[label] > 1 else label
        for label, setup in zip(labels, setups, strict=True)
    ]
    title = ", ".join(filter(None, (_phrase(*item) for item in shared.items())))
    return textwrap.fill(plain_text(title), 80), list(map(plain_text, labels))


def looks(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Returns Matplotlib's arguments for the line and the markers of each curve.

    A scheme keeps its colour and marker in every figure. Its further curves are dashed and filled.
    """
    schemes = [setup["scheme"] for setup in setups]
    others = {scheme: i for i, scheme in enumerate(dict.fromkeys(name for name in schemes if name not in LOOKS))}
    styles = []
    uses = Counter[str]()
    for scheme in schemes:
        spare = others.get(scheme, 0)
        colour, marker = LOOKS.get(scheme, (_SPARE_COLOURS[spare % 5], _SPARE_MARKERS[spare % 4]))
        repeat = uses[scheme]
        uses[scheme] += 1
        fill = ("none", "full", "left", "top", "right", "bottom")[repeat % 6]
        # `cyclic` often lies on top of `minimal`, so its ring goes around the square.
        size = 8.0 if scheme in ("cyclic", "surface") and not repeat else 5.0
        styles.append(
            {"color": colour, "marker": marker, "linestyle": _DASHES[repeat % 6], "fillstyle": fill, "markersize": size}
        )
    return styles


def readable_rates(ax: Axes) -> None:
    """Marks a logarithmic y axis with plain numbers if it spans few decades, where powers of ten say too little."""
    low, high = ax.get_ylim()
    if low >= 0.01 and high < min(1e9, 500 * low):
        if high > 15 * low:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        elif high > 2 * low:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        else:
            ax.yaxis.set_major_locator(MaxNLocator(5))
        ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.yaxis.set_major_locator(LogLocator())
        ax.yaxis.set_major_formatter(LogFormatterSciNotation())


def readable_ps(ax: Axes) -> None:
    """Names only a few values on a logarithmic x axis of about one decade, where Matplotlib's labels would overlap."""
    low, high = ax.get_xlim()
    if high < 50 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(4))
        ax.xaxis.set_major_formatter("{x:.3g}")
        ax.xaxis.set_minor_formatter(NullFormatter())


class Picture(Figure):
    """This is a figure that a notebook shows, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def saved_or_returned(figure: Picture, path: PathLike | None) -> Figure | None:
    """Saves the figure if there is a path, and returns it otherwise."""
    if path is None:
        return figure
    save(figure, path)
    return None


def check_figure_path(path: PathLike | None) -> None:
    """Refuses a path whose ending names no format of a figure, or that qhft may not write."""
    if path is None:
        return
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf.")
    files.check_output(path)


def save(figure: Figure, path: PathLike) -> None:
    """Writes a figure in the format that the ending of the path names."""
    check_figure_path(path)
    suffix = Path(path).suffix.lower()
    buffer = io.BytesIO()
    # Journals refuse Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=suffix[1:], dpi=200, metadata={_FORMATS[suffix]: MARK})
    files.write_output(path, buffer.getvalue())


def legend(owner: Axes | Figure | SubFigure, handles: list[Any], labels: list[str], **options: Any) -> None:
    """Adds a legend in small type that shows every label, whatever it starts with."""
    # Labels are set afterwards, since Matplotlib hides those that start with an underscore.
    box = owner.legend(handles, ["-"] * len(handles), fontsize="small", **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def share_legend(figure: Figure | SubFigure, first: Axes, *others: Axes) -> None:
    """Moves the first panel's title above all of them, and its legend below, where it covers no curve."""
    first_legend = first.get_legend()
    assert first_legend is not None
    labels = [text.get_text() for text in first_legend.get_texts()]
    columns = max(1, min(6, 135 // (max(map(len, labels)) + 8)))
    figure.suptitle(first.get_title().replace("\n", " "), fontsize="medium", wrap=True)
    whole = figure.figure
    whole.set_figheight(whole.get_figheight() + 0.2 * len(labels) / columns)
    legend(figure, list(first_legend.legend_handles), labels, loc="outside lower center", ncols=columns, frameon=False)
    for ax in (first, *others):
        ax.set_title("")
        ax.legend([], [], frameon=False).remove()
