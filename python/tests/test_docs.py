"""The examples, and the snippets of the README and the manual, run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_snippets(page):
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert snippets
    exec("".join(snippets), {"__name__": "snippets"})


@pytest.mark.parametrize("name", ["protein", "gaussian_process", "stokes"])
def test_examples(name, tmp_path):
    arguments = []
    if name == "protein" and "FMM_TEST_DATA" in os.environ:
        arguments = [Path(os.environ["FMM_TEST_DATA"]) / "achbp.pqr"]
    command = [sys.executable, ROOT / f"python/examples/{name}.py", *arguments]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    found, bound = map(float, re.search(r"error (\S+), within (\S+)", printed).groups())
    assert 0 < found <= bound and (tmp_path / f"{name}.png").stat().st_size > 10_000
