"""A damaged cache of compiled code is rebuilt, and a read-only one is still of use."""

import importlib.util
import os
import shutil
import subprocess
import sys

import pytest

from tests.backends import missing
from tiltproof.solvers import jit

SOURCE = "from tiltproof.solvers.jit import kernel\n\n@kernel\ndef half(a):\n    return a / 2\n"
DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "one byte": lambda content: content[:99] + bytes([content[99] ^ 1]) + content[100:],
}


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "halving.py").write_text(SOURCE)
    return tmp_path / "halving.py"


def compiles(source, monkeypatch):
    """Whether a fresh copy of the kernel has to be compiled."""
    spec = importlib.util.spec_from_file_location(source.stem, source)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, source.stem, module)
    spec.loader.exec_module(module)
    assert module.half(3.0) == 1.5
    return not module.half.stats.cache_hits


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_made_again_once(source, monkeypatch, pattern, damage):
    assert compiles(source, monkeypatch)
    (file,) = source.parent.rglob(pattern)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert compiles(source, monkeypatch)
    assert not compiles(source, monkeypatch)


def test_a_folder_that_goes_away_costs_only_the_compiling(source, monkeypatch):
    shutil.rmtree(jit.cache_folder(source))
    assert compiles(source, monkeypatch)


def test_a_read_only_cache_is_used_and_its_damage_is_made_good_elsewhere(source, monkeypatch):
    assert compiles(source, monkeypatch)
    (index,) = source.parent.rglob("*.nbi")
    index.parent.chmod(0o555)
    script = (
        "import sys, pathlib; from tiltproof.solvers import jit; "
        "jit._cache_roots = lambda: map(pathlib.Path, ['cache', 'spare']); "
        "from halving import half; print(half(3.0), len(half.stats.cache_hits))"
    )
    command = [sys.executable, "-c", script]
    if os.getuid() == 0:  # root writes anywhere, unless it gives up that right
        if not shutil.which("setpriv"):
            missing("setpriv")
        command = ["setpriv", "--bounding-set=-dac_override", *command]

    def start():
        return subprocess.check_output(command, cwd=source.parent, text=True).split()

    assert start() == ["1.5", "1"]
    index.write_bytes(index.read_bytes()[:40])
    assert start() == ["1.5", "0"]
    assert index.stat().st_size == 40
    assert start() == ["1.5", "1"]
