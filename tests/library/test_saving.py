"""Where a calibration is saved, and what it remembers of its reports."""

import zlib

import numpy as np
import orjson
import pandas as pd
import pytest

import tiltproof
from tiltproof.services.fitting.export.container import pack, unpack

rng = np.random.default_rng(0)
ROWS = pd.DataFrame({"t": np.arange(330) // 10, "y": rng.normal(size=330), "p": 0.0})
ROWS = ROWS.assign(id=ROWS.index, g=rng.choice(["a", "b"], 330))
OLD, NEW = ROWS[:300], ROWS[300:]


def calibration(**options):
    return tiltproof.calibrate(OLD, target="y", prediction="p", conditions="g", seed=0, **options)


def test_saving_onto_a_link_writes_its_target(tmp_path):
    link, target, c = tmp_path / "latest", tmp_path / "models" / "one", calibration()
    target.parent.mkdir()
    link.symlink_to("models/one")
    for _ in ("absent", "present"):
        c.save(link)
        assert link.is_symlink()
        assert target.read_bytes() == c.export()
        target.write_bytes(b"older")


@pytest.mark.parametrize("options", [{}, {"adapt": {"time": "t"}}])
def test_a_report_with_ids_counts_once_across_a_save(options, tmp_path):
    c = calibration(**options)
    first = c.report_outcomes(NEW[:20], id_column="id")
    c.save(tmp_path / "c")
    loaded = tiltproof.load(tmp_path / "c")
    again = loaded.report_outcomes(NEW[:20], id_column="id")
    assert (again.rows, again.duplicate_rows, again.step) == (0, 20, first.step)
    assert loaded.monitor().groups == c.monitor().groups
    assert loaded.export() == c.export()
    assert loaded.report_outcomes(NEW, id_column="id").rows == 10
    assert loaded.monitor().groups[0].rows == 30


@pytest.mark.parametrize(
    "change", [{"fingerprints": "AAAA"}, {"hours": [{"hour": 1, "sums": [[1]]}], "reports": []}]
)
def test_damaged_outcomes_are_refused(change):
    c = calibration()
    c.report_outcomes(NEW, id_column="id")
    text, packed = unpack(c.export())
    header = orjson.loads(text)
    header["outcomes"] |= change
    with pytest.raises(tiltproof.InputError, match="reported outcomes do not fit"):
        tiltproof.load(pack(orjson.dumps(header), [zlib.decompress(packed)]))
