import subprocess
import sys

import httpx
import pytest

from tiltproof_client import ApiError, Client, TiltproofError


def test_a_saved_calibration_loads_with_the_same_sets(client, made, rows, tmp_path):
    client.save(made, path := tmp_path / "made.tiltproof")
    assert path.read_bytes() == client.export(made)
    from_path = client.load(path, "é loaded")
    from_bytes = client.wait(client.load(path.read_bytes(), "é loaded", wait=False))
    assert (from_path["version"], from_bytes["version"]) == (1, 2)
    expected = client.predict(made, rows, seed=1)
    for loaded in (from_path, from_bytes):
        assert client.predict(loaded, rows, seed=1).equals(expected)


def test_a_cut_export_is_refused(client, made):
    with pytest.raises(ApiError) as refused:
        client.load(client.export(made)[:-1], "cut")
    assert refused.value.status in (400, 422)
    assert "cut" not in [each["name"] for each in client.list()]


def test_a_failed_save_keeps_the_earlier_file(client, made, tmp_path):
    (path := tmp_path / "kept").write_bytes(b"earlier")
    with pytest.raises(ApiError):
        client.save("absent", path)
    page = httpx.MockTransport(lambda request: httpx.Response(200, html="<p>Sign in</p>"))
    with Client(transport=page) as other, pytest.raises(TiltproofError, match="not an export"):
        other.save(made, path)
    (folder := tmp_path / "folder").mkdir()
    with pytest.raises(IsADirectoryError, match="folder"):
        client.save(made, folder)
    assert path.read_bytes() == b"earlier"
    assert set(tmp_path.iterdir()) == {path, folder}


def test_what_the_library_shares_needs_no_httpx():
    shared = ("errors", "progress", "results", "saving", "tables")
    modules = ", ".join(f"tiltproof.client.{name}" for name in shared)
    check = f"import sys, {modules}; sys.exit('httpx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], timeout=60).returncode == 0
