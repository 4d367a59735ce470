import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_it_is_committed_with_its_outputs(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.output_type == "error" for output in outputs)
    assert "site-packages" not in path.read_text(encoding="utf-8")  # a warning would give the path of its machine


@pytest.mark.notebook
@each_notebook
def test_it_runs_with_short_settings(path, request, tmp_path, monkeypatch):
    if path.stem in ("aml_patients", "cll_patients") and "PHYLOSUB_DATA_DIR" not in os.environ:
        monkeypatch.setenv("PHYLOSUB_DATA_DIR", str(request.getfixturevalue("reference_data") / "public"))
    monkeypatch.setenv("PHYLOSUB_SHORT", "1")
    notebook = NotebookClient(nbformat.read(path, 4), timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
