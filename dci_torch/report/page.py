"""One offline HTML page: an opening with the answers, and sections."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from dci_torch import __version__
from dci_torch.decoding.headline import Headline
from dci_torch.report.style import WIDTH, styled
from dci_torch.report.tables import write_csv
from dci_torch.storage import atomic, write_text

_LIBRARIES = ("torch", "numpy", "scipy", "mne", "scikit-learn", "faiss-cpu", "pytorch-lightning")
# Pixels to a figure's inch: in a PNG, on a screen, and there for a figure of the full width.
_PNG_DPI, _SCREEN_DPI, _WIDE_DPI = 160, 100, 128


@dataclass(frozen=True)
class Section:
    """A part of a report. All text is plain, and is escaped.

    Parameters
    ----------
    title : str
        Its heading.
    text : sequence of str
        Paragraphs.
    table : DataFrame, optional
        A table, which follows the figures.
    percent : sequence of str
        The table's columns that hold fractions.
    figures : mapping of str to Figure
        By the names of their files.
    name : str, optional
        With it, the table is written as `name.csv` too.
    code : str
        Text that is shown as it is typed.
    folded : iterable of Section
        Further sections, which open on a click.
    is_open : bool
        Whether this one is open at first, if it is among another's `folded`.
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
        """Spell the table as people read it.

        Returns
        -------
        DataFrame of str
        """
        assert self.table is not None

        def cell(value: object, column: object) -> str:
            if not isinstance(value, float):
                return str(value)
            if value != value:
                return "–"
            return f"{value:.1%}" if column in self.percent else f"{value:.3g}"

        return pd.DataFrame({c: [cell(v, c) for v in self.table[c]] for c in self.table})


def explained(*text: str) -> Section:
    """Help, to be folded away."""
    return Section("How to read this", text)


@dataclass(frozen=True)
class Opening:
    """What the first screen of a report says.

    Parameters
    ----------
    title, facts : str
        The study's name, and a line under it.
    warnings : sequence of str
        They stand before the score.
    score : Headline, optional
        Its `name`, `value`, `interval` and `chance`.
    head : Figure, optional
        The picture beside it.
    answers : sequence of str
        Paragraphs after it.
    """

    title: str
    facts: str = ""
    warnings: Sequence[str] = ()
    score: Headline | None = None
    head: Figure | None = None
    answers: Sequence[str] = ()


def write_page(
    folder: Path,
    opening: Opening,
    sections: Iterable[Section],
    details: Sequence[Section] = (),
    settings: str = "",
) -> None:
    """Write `report.html`, with each figure in `figures/` and each named table as CSV.

    `details` and `settings` are folded away at the end.
    """
    versions = ", ".join([f"dci_torch {__version__}", *(f"{n} {version(n)}" for n in _LIBRARIES)])
    details = [*details, Section("Settings and versions", [versions], code=settings)]
    body = "".join(
        f"<h2>{escape(section.title)}</h2>{_render(section, folder)}"
        for section in [*sections, Section("Details", folded=details)]
    )
    css = Path(__file__).with_suffix(".css").read_text("utf-8")
    write_text(
        folder / "report.html",
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(opening.title)}</title><style>{css}</style>"
        f"{_open(opening, folder)}{body}</html>\n",
    )


def _open(opening: Opening, folder: Path) -> str:
    warned = _paragraphs((f"Warning: {text}" for text in opening.warnings), "warning")
    score = _gauge(opening.score) if opening.score else ""
    head = _image(opening.head, folder, "overview", True) if opening.head else ""
    return (
        f"<h1>{escape(opening.title)}</h1>{_paragraphs([opening.facts], 'facts')}{warned}"
        f'<div class="opening">{score}{head}<div>{_paragraphs(opening.answers)}</div></div>'
    )


def _gauge(score: Headline) -> str:
    """The score in large type, over a bar from 0 to 100% with its interval and chance."""
    marks = {"chance": (f"left: {score.chance:.1%}", f"chance {score.chance:.1%}")}
    if score.interval:
        low, high = score.interval
        place = f"left: {low:.1%}; width: {high - low:.1%}"
        marks = {"interval": (place, f"95% interval {low:.1%} to {high:.1%}")} | marks
    marks["value"] = (f"left: {score.value:.1%}", "score")
    bar = "".join(f'<i class="{kind}" style="{own[0]}"></i>' for kind, own in marks.items())
    key = " ".join(f'<span><i class="{kind}"></i>{own[1]}</span>' for kind, own in marks.items())
    return (
        f'<div class="score"><b>{score.value:.1%}</b> {score.name}'
        f'<div class="gauge">{bar}</div><div class="key">{key}</div></div>'
    )


def _paragraphs(texts: Iterable[str], kind: str = "") -> str:
    tag = f'<p class="{kind}">' if kind else "<p>"
    return "\n".join(f"{tag}{escape(text)}</p>" for text in texts if text)


def _render(section: Section, folder: Path, is_open: bool = True) -> str:
    """What is folded away gets no PNG: a study's timelines would double the time."""
    parts = [_paragraphs(section.text)]
    parts += [_image(figure, folder, name, is_open) for name, figure in section.figures.items()]
    if section.table is not None:
        with pd.option_context("display.max_colwidth", None):
            table = section.shown().to_html(index=False, border=0)
        parts.append(f'<div class="scroll">{table}</div>')
        if section.name:
            write_csv(section.table, folder / f"{section.name}.csv")
    if section.code:
        parts.append(f"<pre>{escape(section.code)}</pre>")
    for inner in section.folded:
        opening = f"<details{' open' * inner.is_open}><summary>{escape(inner.title)}</summary>"
        parts.append(f"{opening}{_render(inner, folder, inner.is_open)}</details>")
    return "\n".join(parts)


@styled
def _image(figure: Figure, folder: Path, name: str, png: bool) -> str:
    """Write the figure as SVG, and perhaps as PNG too. Return its element."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        if layout := figure.get_layout_engine():  # once, where each saving would repeat it
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer := io.StringIO(), format="svg", metadata={"Date": None})
        if png:
            with atomic(folder / "figures" / f"{name}.png") as path:
                figure.savefig(path, format="png", dpi=_PNG_DPI, pil_kwargs={"compress_level": 1})
    write_text(folder / "figures" / f"{name}.svg", buffer.getvalue())
    data = base64.b64encode(buffer.getvalue().encode()).decode()
    width = round(
        figure.get_figwidth() * (_WIDE_DPI if figure.get_figwidth() >= WIDTH else _SCREEN_DPI)
    )
    return f'<img alt="{escape(name)}" width="{width}" src="data:image/svg+xml;base64,{data}">'
