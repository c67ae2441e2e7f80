"""Where the examples of the README and the manual run."""

import os
import sys

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def _examples_run_in_a_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder, patch = map(request.getfixturevalue, ("tmp_path", "monkeypatch"))
        patch.chdir(folder)
        # galpy reads this, and would otherwise use the network when it is imported.
        (folder / ".galpyrc").write_text("[version-check]\ndo-check = False\n")
        patch.setenv("HOME", str(folder))
        patch.setenv("USERPROFILE", str(folder))
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
