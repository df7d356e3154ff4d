"""The kernel cache follows edits to callees, and needs no writable folder."""

import importlib.util
import math

import pytest

from tiltproof.solvers import jit

SOURCE = (
    "from tiltproof.solvers.jit import kernel\n\n@kernel\ndef divide(a, b):\n    return a / b\n"
)


def load_kernel(path):
    path.write_text(SOURCE)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.divide


@pytest.fixture
def package(tmp_path, monkeypatch):
    root = tmp_path / "solvers"
    (root / "inner").mkdir(parents=True)
    (root / "inner" / "caller.py").write_text("from tiltproof.solvers.inner import callee\n")
    (root / "inner" / "callee.py").write_text("from tiltproof.solvers.shared import LIMIT\n")
    (root / "shared.py").write_text("LIMIT = 1\n")
    (root / "unrelated.py").write_text("LIMIT = 1\n")
    monkeypatch.setattr(jit, "_PACKAGE", root)
    return root


@pytest.mark.parametrize(("edited", "changes"), [("shared.py", True), ("unrelated.py", False)])
def test_the_fingerprint_follows_imports(package, edited, changes):
    before = jit.fingerprint(package / "inner" / "caller.py")
    (package / edited).write_text("LIMIT = 2\n")
    assert (jit.fingerprint(package / "inner" / "caller.py") != before) == changes


def test_the_first_writable_folder_holds_the_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(jit, "_cache_roots", lambda: [tmp_path / "file", tmp_path / "cache"])
    assert load_kernel(tmp_path / "cached.py")(1.0, 2.0) == 0.5
    assert list((tmp_path / "cache").rglob("*.nbc"))


def test_kernels_run_with_no_writable_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(jit, "_cache_roots", lambda: [tmp_path / "file"])
    assert load_kernel(tmp_path / "uncached.py")(1.0, 0.0) == math.inf
    assert not list(tmp_path.rglob("*.nbc"))
