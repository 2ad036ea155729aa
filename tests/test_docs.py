import json
import re
import runpy
from unittest.mock import patch

import pytest

import dci_torch
from dci_torch import report
from dci_torch.features import FEATURES
from dci_torch.heads import HEADS
from dci_torch.selectors import SELECTORS
from tests import simulated
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize(
    "name", ["README.md", "docs/python.md", "docs/electrodes.md", "docs/extending.md"]
)
def test_the_python_examples_run(name, tmp_path, monkeypatch, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.S)
    (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
    monkeypatch.chdir(tmp_path)
    simulated.raw().export("night.edf")
    with patch.dict(HEADS), patch.dict(FEATURES), patch.dict(SELECTORS):  # a page adds parts
        runpy.run_path("page.py")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [title.lower().replace(" ", "-") for title in titles], (name, anchor)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_stored_small_and_clean_with_their_outputs(path):
    text = path.read_text("utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert len(text) < 300_000
    for cell in cells:
        source, outputs = "".join(cell["source"]), cell["outputs"]
        assert "dci_torch." not in source, "only names from the top of the package"
        if re.search(r"\.plot\w*\(", source):
            assert any("image/png" in output.get("data", ()) for output in outputs)
        for output in outputs:
            assert output["output_type"] != "error" and output.get("name") != "stderr"
            words = "".join(output.get("text") or output["data"]["text/plain"])
            assert not re.search(r"/\w+/", words), "a path of the machine that ran it"


def test_the_api_reference_has_each_public_name_once():
    pages = runpy.run_path(str(ROOT / "docs/hooks.py"))["api_pages"]()
    names = [name for _, text in pages for name in re.findall(r"(?m)^::: .*\.(\w+)$", text)]
    assert len(names) == len(set(names))
    assert {*dci_torch.__all__, *report.__all__} <= set(names)
