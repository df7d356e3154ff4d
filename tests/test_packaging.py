"""The wheel holds everything under the one name `tiltproof`, however the checkout came."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.processes import ROOT

FOLDERS = ("app", "client", "schemas", "services", "solvers", "src")


@pytest.mark.parametrize("links", [True, False], ids=["with links", "without links"])
def test_a_wheel_built_from_the_sdist_is_whole(links, tmp_path):
    checkout, skipped = tmp_path / "checkout", shutil.ignore_patterns("__pycache__")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, checkout / name, symlinks=True, ignore=skipped)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, checkout)
    for link in (checkout / "src/tiltproof").iterdir():
        if link.is_symlink() and not links:  # Git on Windows writes a link as a file of its target
            target = str(link.readlink())
            link.unlink()
            link.write_text(target)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, checkout]
    subprocess.run(build, check=True, capture_output=True, timeout=120)

    shutil.copytree(ROOT / "src", tmp_path / "followed", ignore=skipped)
    files = (path for path in (tmp_path / "followed").rglob("*") if path.is_file())
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {path.relative_to(tmp_path / "followed").as_posix() for path in files}
