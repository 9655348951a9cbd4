"""What each notebook printed when it last ran without an error.

Outputs are kept under a key made of the notebook's code and of all that the code can depend on.
Jupyter Book's own cache looks at the code alone, and so would miss a change in ``ivlib``.
"""

import hashlib
import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

Notebook = dict[str, Any]


def code_cells(notebook: Notebook) -> list[dict[str, Any]]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


class Outputs:
    """The store of the project at ``root``: a file for each notebook, in ``_build/outputs``."""

    def __init__(self, root: Path) -> None:
        self._root, self.fingerprint = root, _fingerprint(root)

    def load(self, path: Path, notebook: Notebook) -> list[Any] | None:
        """A list of outputs for each code cell, or None if the notebook must be run."""
        try:
            stored = json.loads(self._file(path).read_bytes())
        except (OSError, ValueError):
            return None
        return stored["outputs"] if stored["key"] == self._key(notebook) else None

    def save(self, path: Path, notebook: Notebook, outputs: list[Any]) -> None:
        file = self._file(path)
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{os.getpid()}")  # so that nobody reads half a file
        draft.write_text(json.dumps({"key": self._key(notebook), "outputs": outputs}), "utf-8")
        draft.replace(file)

    def _file(self, path: Path) -> Path:
        return self._root / "_build" / "outputs" / path.relative_to(self._root).with_suffix(".json")

    def _key(self, notebook: Notebook) -> str:
        # Tags count, because some tell the runner to skip a cell or to forgive its error.
        code = [("".join(c["source"]), c["metadata"].get("tags")) for c in code_cells(notebook)]
        return hashlib.sha256(json.dumps([self.fingerprint, code]).encode()).hexdigest()


def _fingerprint(root: Path) -> str:
    """A digest of Python's version, the pins, the data, and the two packages that pages import."""
    specs = [find_spec(name) for name in ("ivlib", "ivbook")]
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    digest = hashlib.sha256(sys.version.encode())
    for folder, pattern in [
        *((package, "**/*.py") for package in folders),
        (root / "data", "**/*"),
        (root, "requirements.txt"),
    ]:
        for file in sorted(filter(Path.is_file, folder.glob(pattern))):
            digest.update(file.relative_to(folder).as_posix().encode())
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
