"""Imports point backwards along the data flow."""

import ast

from support import ROOT

FLOW = (
    "errors files jit codes sequences protocols faults decoders engines analysis counts reports cli __init__ __main__"
)
RANK = {name: rank for rank, name in enumerate(FLOW.split())}


def forward_imports(layer, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{'qhft.cli' if node.level else node.module}.{alias.name}" for alias in node.names]
    # The public namespace sits above everything but the command line.
    parts = [[*name.split("."), ""] for name in names]
    return [".".join(p[:-1]) for p in parts if p[0] == "qhft" and RANK.get(p[1], RANK["cli"]) > RANK[layer]]


def test_imports_point_one_way():
    for path in (ROOT / "qhft").rglob("*.py"):
        layer = path.relative_to(ROOT / "qhft").parts[0].removesuffix(".py")
        assert forward_imports(layer, path.read_text()) == [], path


def test_the_check_sees_a_forward_import():
    for source in (
        "from qhft.engines import fast",
        "def f():\n  import qhft.counts",
        "from qhft import run",
        "import qhft",
    ):
        assert forward_imports("codes", source)
