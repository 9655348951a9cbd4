"""The time of `make book` in fresh clones: first at an earlier commit, then at this one.

Nothing is installed beforehand, and the installers' caches start empty. Commit your work first.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
FIRST, REBUILD = 0.6, 0.2  # the targets


def clone(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
    return folder


def make(folder: Path, target: str) -> float:
    caches = {name: str(folder / ".cache" / name) for name in ("PIP_CACHE_DIR", "UV_CACHE_DIR")}
    start = time.perf_counter()
    done = subprocess.run(
        ["make", target], cwd=folder, env=os.environ | caches, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"`make {target}` failed:\n{done.stderr}")
    return time.perf_counter() - start


def edit(path: Path) -> None:
    """Change a page's code, so that it has to run again."""
    notebook = json.loads(path.read_bytes())
    next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")["source"].append("\n")
    path.write_text(json.dumps(notebook), "utf-8")


def report(what: str, seconds: float, whole: float, target: float) -> None:
    verdict = "met   " if seconds / whole <= target else "MISSED"
    print(
        f"{verdict} {seconds / whole:.2f} (target {target}): {what}, {seconds:.0f} s of {whole:.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="a752b03", help="the commit to compare with")
    parser.add_argument("--page", default="ch4/weak-instruments", help="the page to edit")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        before = make(clone(options.against, Path(scratch, "before")), "book")
        now = clone("HEAD", Path(scratch, "now"))
        installing, building = make(now, ".venv/.installed"), make(now, "book")
        report(f"a first build, beside {options.against}", installing + building, before, FIRST)
        edit(now / "book" / f"{options.page}.ipynb")
        report("a rebuild, beside a full build", make(now, "book"), building, REBUILD)


if __name__ == "__main__":
    main()
