"""Run the notebooks in place, two at a time: all of them, or those named."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent


def run(path):
    notebook = nbformat.read(path, as_version=4)
    options = {"timeout": 1200, "record_timing": False, "coalesce_streams": True}
    NotebookClient(notebook, resources={"metadata": {"path": HERE}}, **options).execute()
    nbformat.write(notebook, path)
    print("Ran", path.name, flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(run, map(Path, sys.argv[1:] or sorted(HERE.glob("*.ipynb")))))
