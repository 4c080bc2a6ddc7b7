import nbformat
from nbclient import NotebookClient

from tests.bonds import ROOT


def test_the_notebook_runs_with_its_plots_its_tables_and_a_progress_bar():
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in each for each in shown) == 3
    assert "yield to maturity</td>" in shown[0]["text/html"]
    assert not any("warning:" in each["text/plain"] for each in shown)
    assert "5/5" in "".join(output.text for output in outputs if output.get("name") == "stderr")
