"""One offline HTML page out of sections, and tables that spreadsheets can open."""

import base64
import csv
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from dci_torch import __version__
from dci_torch.report.style import styled
from dci_torch.storage import atomic, write_text

_LIBRARIES = ("torch", "numpy", "scipy", "mne", "scikit-learn", "faiss-cpu", "pytorch-lightning")
# Pixels along a PNG's longer side, and the fewest to an inch before a figure scrolls sideways.
_PIXELS, _LEAST_DPI = 1400, 64
# Excel takes a file for UTF-8 only if it has this mark.
BOM = "\ufeff"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; background: #fff }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
p { max-width: 48rem } img { max-width: 100%; vertical-align: top }
.figure { display: inline-block; max-width: 100%; vertical-align: top }
.scroll { overflow-x: auto } summary { cursor: pointer; padding: .15rem 0 }
table { border-collapse: collapse; font-size: .88rem; margin: .8rem 0; overflow-wrap: normal }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: left;
         vertical-align: top; font-variant-numeric: tabular-nums }
td:first-child { white-space: nowrap }
pre { background: #f6f6f6; padding: .8rem; overflow-x: auto; font-size: .85rem }
"""


@dataclass(frozen=True)
class Section:
    """All text is plain, and is escaped. `name` names the files of the table and the figures.

    `percent` lists the table's columns that hold fractions. `folded` are further sections that
    open on a click.
    """

    title: str
    text: Sequence[str] = ()
    table: pd.DataFrame | None = None
    percent: Sequence[str] = ()
    figures: Mapping[str, Figure] = field(default_factory=dict)
    name: str | None = None
    code: str = ""
    folded: Iterable["Section"] = ()
    is_open: bool = False

    def shown(self) -> pd.DataFrame:
        """The table as people read it."""
        assert self.table is not None

        def cell(value: object, column: object) -> str:
            if not isinstance(value, float):
                return str(value)
            if value != value:
                return "–"
            return f"{value:.1%}" if column in self.percent else f"{value:.3g}"

        return pd.DataFrame({c: [cell(v, c) for v in self.table[c]] for c in self.table})


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    """Text is quoted, and what a spreadsheet would run as a formula gets an apostrophe."""

    def harmless(cell: object) -> object:
        risky = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell)
        return f"'{cell}" if risky and not re.fullmatch(r"[-+]\d+(\.\d+)?", str(cell)) else cell

    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if any(harmless(cell) is not cell for cell in table[name].unique()):
            safe[name] = table[name].map(harmless)
    text = safe.rename(columns=harmless).to_csv(
        index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    return text if text.isascii() else BOM + text


@styled
def _save(figure: Figure, folder: Path, name: str, png: bool) -> str:
    """Write the figure as SVG, and perhaps as PNG too. Return the SVG."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        if layout := figure.get_layout_engine():  # once, where each saving would repeat it
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer := io.StringIO(), format="svg", metadata={"Date": None})
        if png:
            with atomic(folder / f"{name}.png") as path:
                dpi = _PIXELS / max(figure.get_size_inches())
                figure.savefig(path, format="png", dpi=dpi, pil_kwargs={"compress_level": 1})
    write_text(folder / f"{name}.svg", buffer.getvalue())
    return buffer.getvalue()


def write_page(folder: Path, title: str, sections: Iterable[Section], settings: str = "") -> None:
    """Write `report.html`, with each figure in `figures/` and each named table as CSV."""
    versions = ", ".join([f"dci_torch {__version__}", *(f"{n} {version(n)}" for n in _LIBRARIES)])
    closing = Section("Settings and versions", [versions], code=settings)
    body = "".join(f"<h2>{escape(s.title)}</h2>{_render(s, folder)}" for s in [*sections, closing])
    write_text(
        folder / "report.html",
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_CSS}</style>"
        f"<h1>{escape(title)}</h1>{body}</html>\n",
    )


def _render(section: Section, folder: Path, is_open: bool = True) -> str:
    """What is folded away gets no PNG: a study's timelines would double the time."""
    parts = [f"<p>{escape(paragraph)}</p>" for paragraph in section.text]
    if section.table is not None:
        with pd.option_context("display.max_colwidth", None):
            parts.append(
                f'<div class="scroll">{section.shown().to_html(index=False, border=0)}</div>'
            )
        if section.name:
            write_csv(section.table, folder / f"{section.name}.csv")
    for name, figure in section.figures.items():
        data = base64.b64encode(_save(figure, folder / "figures", name, is_open).encode()).decode()
        parts.append(
            f'<div class="figure scroll"><img alt="{escape(name)}" '
            f'style="min-width: {_LEAST_DPI * figure.get_figwidth():.0f}px" '
            f'src="data:image/svg+xml;base64,{data}"></div>'
        )
    if section.code:
        parts.append(f"<pre>{escape(section.code)}</pre>")
    for inner in section.folded:
        opening = f"<details{' open' * inner.is_open}><summary>{escape(inner.title)}</summary>"
        parts.append(f"{opening}{_render(inner, folder, inner.is_open)}</details>")
    return "\n".join(parts)
