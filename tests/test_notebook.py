from pathlib import Path

import nbformat
from nbclient import NotebookClient

TOUR = Path(__file__).parents[1] / "examples" / "tour.ipynb"


def test_every_cell_of_the_tour_shows_one_table_or_one_picture(tmp_path):
    notebook = nbformat.read(TOUR, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            [output] = cell.outputs
            assert ("image/png" if ".plot()" in cell.source else "text/html") in output.get("data", ()), (
                cell.source
            )
