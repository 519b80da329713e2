"""A damaged result file is refused, and a sound one is never called damaged."""

import errno
import json
import shutil
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest

from simengine import InputError, open_results, simulate
from simengine.results import checksums
from tests.batch.support import arrays, assert_same, study


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return simulate(study(5), tmp_path_factory.mktemp("sound") / "run.h5", log_defects=1).path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copyfile(original, tmp_path / "run.h5")


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "name", ["counts/detected", "totals/tests_by_month", "segments/miles", "defect_log/day"]
)
def test_one_wrong_bit_is_found_and_never_extended(path, name):
    with h5py.File(path) as file:
        offset = file[name].id.get_offset() or file[name].id.get_chunk_info(0).byte_offset
    flip(path, offset)
    with pytest.raises(InputError, match=f"damaged .'{name}' does not match its checksum"):
        open_results(path)
    with pytest.raises(InputError, match="damaged"):
        simulate(study(9), path, resume=True)
    assert open_results(path, verify=False).replications == 5


@pytest.mark.parametrize("text", [b'"annual_mgt": 8', b"tests_per_year=2", b"event", b"OHDR"])
def test_damage_to_text_or_structure_is_found(path, text):
    flip(path, path.read_bytes().index(text) + len(text) - 1)
    with pytest.raises(InputError, match="damaged"):
        open_results(path)


def test_a_lost_sector_of_text_is_found_rather_than_looped_over(path):
    data = bytearray(path.read_bytes())
    start = data.index(b"GCOL") + 16
    data[start : start + 512] = bytes(512)
    path.write_bytes(data)
    with pytest.raises(InputError, match="its text cannot be read"):
        open_results(path)


@pytest.mark.parametrize("cells", [1, 7, 30, 1000])
def test_checksum_is_as_documented_in_blocks_of_any_size(path, monkeypatch, cells):
    monkeypatch.setattr(checksums, "_BLOCK_CELLS", cells)
    with h5py.File(path) as file:
        whole = zlib.crc32(b"<i2 (2, 4, 5, 2)" + file["counts/formed"][:].tobytes())
        assert json.loads(file.attrs["checksums"])["counts/formed"] == whole
        assert list(checksums._running_sums(file, "counts/formed"))[-1] == whole


@pytest.mark.parametrize("seed", range(5))
def test_combined_crc_equals_that_of_the_whole(monkeypatch, seed):
    monkeypatch.setattr(checksums, "_MOST_PARTS", 7)
    rng = np.random.default_rng(seed)
    data = rng.bytes(300_000)
    cuts = np.unique([0, len(data), *rng.integers(len(data), size=30)]).tolist()
    combined = checksums.CombinedCrcs({"data": len(data)})
    for at in rng.permutation(len(cuts) - 1):
        assert combined.after(0, "data") is None
        part = data[cuts[at] : cuts[at + 1]]
        combined.add("data", [cuts[at]], len(part), [zlib.crc32(part)])
    assert combined.after(zlib.crc32(b"prefix"), "data") == zlib.crc32(b"prefix" + data)


def test_a_users_additions_are_no_damage(path):
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = file["counts/formed"].attrs["note"] = "checked"
        file["mine"] = np.arange(3)
    assert open_results(path).replications == 5


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_file_held_open_in_this_process(path, mode):
    expected = open_results(path).summary()
    with h5py.File(path, mode):
        assert open_results(path).summary().equals(expected)
        simulate(study(9), path, resume=True)
    assert_same(path, arrays(simulate(study(9), log_defects=1)))


def test_file_held_open_by_another_process(path):
    program = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program, path], **pipes) as holder:
        assert holder.stdout.readline()
        assert open_results(path).replications == 5


def test_a_fault_of_the_system_is_not_called_damage(path, monkeypatch):
    def unreachable(*_, **__):
        raise OSError(errno.ESTALE, "stale")

    monkeypatch.setattr(h5py, "File", unreachable)
    with pytest.raises(InputError, match=r"^cannot read .*run\.h5: Stale"):
        open_results(path)
