"""This module hashes the code that decides qhft's numbers.

The version number alone would miss an edit between releases.
"""

import hashlib
from pathlib import Path

# These folders only show results.
_PRESENTATION = ("cli", "reports")


def _digest() -> str:
    root = Path(__file__).parent
    hashed = hashlib.sha256()
    names = (path.relative_to(root).as_posix() for path in root.rglob("*") if path.suffix in (".py", ".json"))
    for name in sorted(name for name in names if name.split("/")[0] not in _PRESENTATION):
        hashed.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:16]


# It is taken at import, since a long-lived worker keeps its old code when the files are upgraded.
DIGEST = _digest()
