"""Pictures, in colours that are told apart with any colour vision."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from parallel_idpp.formats.output import draft_of

BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
PINK, GREY, SKY = "#CC79A7", "#555555", "#56B4E9"


def plain(name: str) -> str:
    """So that matplotlib takes no part of a problem's name for a formula."""
    return name.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    """As a PNG, and beside it as a PDF with the outline fonts that publishers ask for."""
    with rc_context({"pdf.fonttype": 42}):
        for kind in ("png", "pdf"):
            with draft_of(path.with_suffix(f".{kind}")) as draft:
                figure.savefig(draft, format=kind, dpi=110)
