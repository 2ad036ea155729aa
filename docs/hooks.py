"""MkDocs hooks: pages made from the README, the notebooks, conf/ and the public names."""

import ast
import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
# A public name is on the page of the first entry that its module begins with.
API = {
    "Training": (
        "classifier",
        "model_selection",
        "decoding.recipe",
        "decoding.headset",
        "studies.splits",
        "studies.windows",
        "studies.calibration",
        "features.conditioning",
    ),
    "Cleaning": ("cleaning", "decoding.quality", "decoding.electrodes", "reasons"),
    "Decisions": ("decoding.decoder", "decoding.result", "stream", "decoding"),
    "Simulation": ("data.simulation",),
    "Recordings": (
        "studies.loading",
        "data.readers",
        "data.recording",
        "data",
        "studies",
    ),
    "Estimators": ("models", "ensemble", "preprocessing", "features"),
    "Errors": ("errors",),
}
# The public names that are not imported from `dci_torch` itself, apart from those of `report`.
ELSEWHERE = ("selectors.make_selector", "models.scorer.RunScorer", "features.cap.pack")
# A link from a page to a source file.
SOURCE = re.compile(r"\]\(\.\./([\w/-]+\.(?:py|yaml))\)")

Made = Iterator[tuple[str, str | bytes]]


def on_config(config: MkDocsConfig) -> None:
    sections = {title: pages for entry in config.nav or () for title, pages in entry.items()}
    sections["Notebooks"] += [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]
    sections["API"] += [uri for uri, _ in api_pages()]


def on_files(files: Files, config: MkDocsConfig) -> None:
    made = [("index.md", (ROOT / "README.md").read_text("utf-8")), *settings_page(), *api_pages()]
    made += [entry for path in NOTEBOOKS for entry in notebook_page(path)]
    for uri, text in source_pages():
        files.append(File.generated(config, uri, content=text, inclusion=InclusionLevel.NOT_IN_NAV))
    for uri, content in made:
        files.append(File.generated(config, uri, content=content))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Links are written for the repository. Point them to the site's pages."""
    markdown = SOURCE.sub(r"](source/\1.md)", markdown)
    markdown = re.sub(r"\]\((?:\.\./)?(notebooks/[\w-]+)\.ipynb\)", r"](\1.md)", markdown)
    markdown = re.sub(r"\]\((?:\.\./)?conf\)", "](settings.md)", markdown)
    return re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown)


def fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"


def source_pages() -> Made:
    pages = (path.read_text("utf-8") for path in ROOT.glob("docs/*.md"))
    for name in {name for text in pages for name in SOURCE.findall(text)}:
        code = fenced((ROOT / name).read_text("utf-8"), name.rpartition(".")[2])
        yield f"source/{name}.md", f"# {name}\n\n{code}"


def settings_page() -> Made:
    parts = ["# All settings", "These are the files of `conf/`, with the defaults."]
    conf = ROOT / "conf"
    for folder in sorted({path.parent for path in conf.rglob("*.yaml")}):
        group = folder.relative_to(conf).as_posix()
        parts.append("## The programs" if folder == conf else f"## {group}")
        for path in sorted(folder.glob("*.yaml")):
            title = path.name if folder == conf else f"{group}={path.stem}"
            parts += [f"**`{title}`**", fenced(path.read_text("utf-8"), "yaml")]
    yield "settings.md", "\n\n".join(parts)


def imported(path: str) -> list[tuple[str, str]]:
    """The module and the name of each import in a file, which is read so as not to load torch."""
    tree = ast.parse((ROOT / "dci_torch" / path).read_text("utf-8"))
    return [
        (str(line.module).removeprefix("dci_torch."), alias.name)
        for line in tree.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    ]


def api_pages() -> Made:
    pages: dict[str, list[str]] = {title: [] for title in API}
    homes = [(prefix, title) for title, prefixes in API.items() for prefix in prefixes]
    unplaced = {name: module for module, name in imported("__init__.pyi")}
    for prefix, title in homes:
        for name in [name for name, module in unplaced.items() if module.startswith(prefix)]:
            pages[title].append(f"::: dci_torch.{unplaced.pop(name)}.{name}")
    in_full = "\n    options: {show_root_full_path: true}"
    pages["Estimators"] += [f"::: dci_torch.{name}{in_full}" for name in ELSEWHERE]
    for title, entries in pages.items():
        lead = "Import these from `dci_torch`."
        yield f"api/{title.lower()}.md", "\n\n".join([f"# {title}", lead, *entries])
    figures = [f"::: dci_torch.{module}.{name}" for module, name in imported("report/__init__.py")]
    lead = "Import these from `dci_torch.report`."
    yield "api/figures.md", "\n\n".join(["# Figures", lead, *figures])


def notebook_page(path: Path) -> Made:
    """The notebook with its stored outputs, its figures, and a copy to download."""
    parts = []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(fenced(source, "python") if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in data:
                name = f"{path.stem}-{len(parts)}.png"
                yield f"notebooks/{name}", base64.b64decode("".join(data["image/png"]))
                parts.append(f"![The figure that this cell draws]({name})")
            elif "text/html" in data:
                parts.append("".join(data["text/html"]))
            else:
                parts.append(fenced("".join(data["text/plain"]), "text"))
    parts.append(f"[Download this notebook]({path.name})")
    yield f"notebooks/{path.name}", path.read_bytes()
    yield f"notebooks/{path.stem}.md", "\n\n".join(parts)
