"""For MkDocs: bring the results and the examples into the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

_ROOT = Path(__file__).parent.parent
_BESIDE = "results", "examples"


def on_files(files: Any, config: Any) -> None:
    for path in sorted(path for folder in _BESIDE for path in (_ROOT / folder).rglob("*.*")):
        if "__pycache__" not in path.parts:
            files.append(
                File(path.relative_to(_ROOT).as_posix(), str(_ROOT), config.site_dir, False)
            )


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In the repository those folders lie one level further up than in the site."""
    return re.sub(rf"\]\(\.\./((?:\.\./)*(?:{'|'.join(_BESIDE)})/)", r"](\1", markdown)
