"""For MkDocs. The pages link to each other as files of the repository, and the site has docs/ as its root."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
BEYOND_DOCS = ("README.md", "CONTRIBUTING.md", "results/**/*.md", "results/**/*.png", "qhft/*/*.toml")


def _in_site(path: str) -> str:
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def on_config(config: Any) -> None:
    """The navigation is the page of contents."""
    parts = re.findall(r"(?m)^## (.*)\n\n((?:- .*\n)+)", (ROOT / "docs/contents.md").read_text())
    groups = [{title: re.findall(r"\]\((.*)\)", links)} for title, links in parts]
    config.nav = [{"Home": "index.md"}, *groups, {"Tables": "results/README.md"}, {"Developers": "CONTRIBUTING.md"}]


def on_files(files: Files, config: Any) -> Files:
    for path in (path for pattern in BEYOND_DOCS for path in sorted(ROOT.glob(pattern))):
        files.append(File.generated(config, _in_site(path.relative_to(ROOT).as_posix()), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    source = Path(page.file.abs_src_path).relative_to(ROOT).as_posix()

    def moved(link: re.Match[str]) -> str:
        if link[1] is None:  # Code, such as I_ERROR[loss](p), holds no link.
            return link[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        return "](" + posixpath.relpath(_in_site(target), posixpath.dirname(_in_site(source)) or ".")

    return re.sub(r"(?s)```.*?```|`[^`]*`|\]\((?!https?:)([^)#]+)", moved, markdown)
