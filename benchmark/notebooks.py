"""The time and peak memory of each notebook's kernel, beside what Binder allows. Linux or macOS."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

SECONDS, MEGABYTES = 60, 1000
PEAK = "import resource; resource.getrusage(resource.RUSAGE_SELF).ru_maxrss"


def measure(path: Path) -> tuple[float, float]:
    """Seconds, with the kernel's start, and megabytes."""
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
    start = time.perf_counter()
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    peak = int(notebook.cells[-1].outputs[0].data["text/plain"])
    return time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    book = Path(__file__).parent.parent / "book"
    for path in sorted([*book.glob("*.ipynb"), *book.glob("*/*.ipynb")]):
        seconds, megabytes = measure(path)
        verdict = "met   " if seconds < SECONDS and megabytes < MEGABYTES else "MISSED"
        print(f"{verdict}{seconds:6.1f} s{megabytes:6.0f} MB  {path.relative_to(book)}", flush=True)


if __name__ == "__main__":
    main()
