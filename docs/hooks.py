"""For MkDocs: bring the results, the examples and the command's help into the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

from parallel_idpp.cli.parser import parsers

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
    markdown = re.sub(rf"\]\(\.\./((?:\.\./)*(?:{'|'.join(_BESIDE)})/)", r"](\1", markdown)
    if (mark := "<!-- the help of each subcommand -->") not in markdown:
        return markdown
    helps = (
        f"## {each.prog}\n\n```text\n{each.format_help()}```" for each in parsers()[1].values()
    )
    return markdown.replace(mark, "\n\n".join(helps))
