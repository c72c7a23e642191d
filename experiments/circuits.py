"""Writes circuits/: every scheme at r = 3 and 4, with `flag` and `depolarizing` noise at p = 0.001."""

from pathlib import Path

import qhft

FOLDER = Path(__file__).parents[1] / "circuits"
SCHEMES = (
    "cyclic",
    "minimal",
    "css",
    "shor",
    "shor-early",
    "adaptive",
    "plain",
    "minimal-tuned",
    "adaptive-tuned",
    "joint",
)


def generate() -> dict[str, str]:
    return {
        f"hamming{r}-{scheme}.stim": qhft.export(qhft.Experiment(scheme, code=f"hamming:{r}", noise="depolarizing"))
        for r in (3, 4)
        for scheme in SCHEMES
        if (r, scheme) != (3, "cyclic")
    }


def collect() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, text in generate().items():
        (FOLDER / name).write_text(text)


if __name__ == "__main__":
    collect()
