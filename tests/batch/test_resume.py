"""Checkpoints: what survives, what is done again, and what is refused."""

import errno
import gc
import os
import tempfile
from pathlib import Path

import h5py
import pytest

from simengine import InputError, InputWarning, open_results, simulate
from simengine.batch import chunks
from simengine.batch.store import Store
from simengine.batch.workspace import Workspace
from simengine.errors import RunError
from tests.batch.support import (
    SEGMENTS,
    arrays,
    assert_same,
    interrupt,
    names_in,
    study,
    watching,
)
from tests.support import scenario

pytestmark = pytest.mark.usefixtures("small_chunks")


def resumed(scenario, output):
    with watching() as stored:
        simulate(scenario, output, resume=True)
    return stored


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def flip_first_count(workspace):
    with h5py.File(workspace.results) as file:
        offset = file["counts/service"].id.get_offset()
    flip(workspace.results, offset)


def wreck_header(workspace):
    with h5py.File(workspace.results) as file:
        size = min(counts.id.get_offset() for counts in file["counts"].values())
    with workspace.results.open("r+b") as file:
        file.write(b"\xff" * size)


@pytest.mark.parametrize(
    ("damage", "redone"),
    [
        pytest.param(lambda workspace: None, 0, id="none"),
        pytest.param(wreck_header, 0, id="header"),
        pytest.param(flip_first_count, 1, id="count"),
        pytest.param(lambda workspace: flip(workspace.ledger, 0), 1, id="checksum"),
        pytest.param(lambda workspace: flip(workspace.ledger, 40), 1, id="total"),
        pytest.param(lambda workspace: os.truncate(workspace.ledger, 100), 3, id="short ledger"),
        pytest.param(lambda workspace: os.truncate(workspace.results, 9000), 4, id="short file"),
        pytest.param(lambda workspace: workspace.ledger.unlink(), 4, id="no ledger"),
        pytest.param(lambda workspace: workspace.results.unlink(), 4, id="no file"),
    ],
)
def test_only_damaged_chunks_are_done_again(output, unbroken, damage, redone):
    before = interrupt(study(), output, after=4)
    damage(Workspace(output))
    after = resumed(study(), output)
    assert sum(chunk in before for chunk in after) == redone
    assert_same(output, unbroken)
    assert names_in(output.parent) == ["out.h5"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: "[]",
        lambda text: text.replace('"first_replication": 0', '"first_replication": 8'),
        lambda text: text.replace('"scenario"', '"scenaria"'),
    ],
)
def test_damaged_manifest_starts_again(output, unbroken, damage):
    interrupt(study(), output, after=4)
    manifest = Path(f"{output}.partial/manifest.json")
    manifest.write_text(damage(manifest.read_text()))
    with pytest.warns(InputWarning, match="damaged"):
        assert_same(simulate(study(), output, resume=True), unbroken)


def test_chunks_of_another_engine_are_done_again(output, monkeypatch):
    before = interrupt(study(), output, after=4)
    monkeypatch.setattr(chunks.jit, "fingerprint", lambda: "another")
    after = resumed(study(), output)
    assert all(chunk in after for chunk in before)


def test_new_title_costs_no_work(output, unbroken):
    before = interrupt(study(), output, after=4)
    after = resumed(study(name="Renamed", description="long " * 3000), output)
    assert not any(chunk in before for chunk in after)
    assert_same(output, unbroken)


@pytest.mark.parametrize("state", ["unfinished", "finished", "shorter"])
def test_new_prices_cost_no_work_and_are_stored(output, unbroken, state):
    if state == "unfinished":
        before = interrupt(study(), output, after=4)
    else:
        with watching() as before:
            simulate(study(60 if state == "finished" else 25), output)
    dearer = study(**{"cost.damage_mean_usd": 2e6, "cost.tax_rate": 0.125})
    after = resumed(dearer, output)
    assert not any(chunk in before for chunk in after)
    assert bool(after) == (state != "finished")
    assert_same(output, unbroken)
    assert open_results(output).scenario == dearer


def test_prices_of_a_case_may_change_but_not_a_sweep_of_them(output):
    def priced(in_case, swept):
        cases = {"dear": {"cost.damage_mean_usd": in_case}}
        return scenario(run={"replications": 2}, cases=cases, sweep={"cost.tax_rate": swept})

    simulate(priced(1e6, [0.1, 0.2]), output)
    assert resumed(priced(2e6, [0.1, 0.2]), output) == []
    assert open_results(output).scenario == priced(2e6, [0.1, 0.2])
    with pytest.raises(InputError, match=r"sweep\.cost\.tax_rate was"):
        resumed(priced(2e6, [0.1, 0.2, 0.3]), output)


@pytest.mark.parametrize("step", ["publish", "clear"])
def test_stop_on_either_side_of_the_rename(output, unbroken, step):
    real = getattr(Workspace, step)

    def stop(workspace, *arguments):
        if workspace.unfinished:
            raise KeyboardInterrupt
        real(workspace, *arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Workspace, step, stop)
        simulate(study(), output)
    assert output.exists() == (step == "clear")
    assert resumed(study(), output) == []
    assert_same(output, unbroken)
    assert names_in(output.parent) == ["out.h5"]


def fill_disk(count):
    if count >= 3:
        raise OSError(errno.ENOSPC, "full")


def test_full_disk_midway(output, unbroken):
    old = simulate(study(5), output).path.read_bytes()
    with (
        watching(fill_disk) as before,
        pytest.raises(RunError, match=r"No space left.*`resume=True`"),
    ):
        simulate(study(), output, force=True, jobs=1)
    assert output.read_bytes() == old
    assert not any(chunk in before for chunk in resumed(study(), output))
    assert_same(output, unbroken)


def test_thread_that_outlives_its_run_writes_nothing(output, monkeypatch):
    late = []

    def stop(*arguments):
        late.append(arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "put", stop)
        simulate(study(), output)
    Store.put(*late[0])
    assert Workspace(output).ledger.read_bytes() == b""


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"run.seed": 2}, "run.seed was 1 and is now 2"),
        ({"growth.scatter": 0.2}, "growth.scatter was 0.0 and is now 0.2"),
        ({"line.segments": SEGMENTS[1:]}, "segment 'a' was removed"),
        ({"line.segments": SEGMENTS[::-1]}, "another order"),
        (
            {"line.segments": [{"segment": "a", "miles": 9.0}, *SEGMENTS[1:]]},
            "in segment 'a' miles was 1.0 and is now 9.0",
        ),
        ({"run.replications": 59}, "ask for 60 or more"),
    ],
)
def test_changed_scenario_is_refused(output, finished, change, words):
    simulate(study(), output) if finished else interrupt(study(), output, after=2)

    def files():
        return {path: path.read_bytes() for path in output.parent.rglob("*") if path.is_file()}

    before = files()
    with pytest.raises(InputError, match=words):
        simulate(study(**change), output, resume=True)
    assert files() == before


def test_finished_run_is_left_alone(output):
    before = simulate(study(), output).path.read_bytes(), output.stat().st_mtime_ns
    assert resumed(study(), output) == []
    assert (output.read_bytes(), output.stat().st_mtime_ns) == before
    assert names_in(output.parent) == ["out.h5"]


def test_extension_equals_a_straight_run(output, unbroken):
    simulate(study(25), output)
    assert min(chunk.replications.start for chunk in resumed(study(), output)) == 25
    assert_same(output, unbroken)
    assert open_results(output).scenario == study()


@pytest.mark.parametrize("planned", [45, 60])
def test_interrupted_extension(output, unbroken, planned):
    old = simulate(study(10), output).path.read_bytes()
    before = interrupt(study(planned), output, after=2, resume=True)
    assert output.read_bytes() == old
    assert not any(chunk in before for chunk in resumed(study(), output))
    assert_same(output, unbroken)


def test_extension_of_a_file_that_has_gone(output, unbroken):
    simulate(study(10), output)
    interrupt(study(), output, after=2, resume=True)
    output.unlink()
    assert_same(simulate(study(), output, resume=True), unbroken)


def test_nothing_is_replaced_without_force(output, unbroken):
    output.write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        simulate(study(), output)
    assert output.read_text() == "precious"
    assert names_in(output.parent) == ["out.h5"]
    assert_same(simulate(study(), output, force=True), unbroken)


def test_unfinished_run_needs_resume_or_force(output, unbroken):
    interrupt(study(**{"run.seed": 5}), output, after=4)
    with pytest.raises(InputError, match="unfinished"):
        simulate(study(), output)
    with pytest.raises(InputError, match="not finished"):
        open_results(output)
    assert_same(simulate(study(), output, force=True), unbroken)


def test_file_that_appears_midway_is_spared(output, unbroken):
    with watching(lambda _: output.write_text("mine")), pytest.raises(InputError, match="appeared"):
        simulate(study(), output, jobs=1)
    assert output.read_text() == "mine"
    output.unlink()
    assert resumed(study(), output) == []
    assert_same(output, unbroken)


def test_other_files_in_the_folder_are_spared(output):
    notes = Path(f"{output}.partial/notes.txt")
    notes.parent.mkdir()
    notes.touch()
    simulate(study(), output)
    assert names_in(notes.parent) == ["notes.txt"]


def test_link_is_followed(output, unbroken):
    link = output.with_name("link.h5")
    link.symlink_to(simulate(study(10), output).path)
    simulate(study(), link, resume=True)
    assert link.is_symlink()
    assert_same(output, unbroken)


@pytest.mark.parametrize("make", [Path.mkdir, os.mkfifo])
def test_output_must_be_an_ordinary_file(output, make):
    make(output)
    with pytest.raises(InputError, match="HDF5 file"):
        simulate(study(), output, force=True)


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


def without_totals(path):
    with h5py.File(path, "r+") as file:
        del file["totals/tests_by_month"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: os.truncate(path, path.stat().st_size - 1), "is truncated"),
        (lambda path: os.truncate(path, 20), "damaged"),
        (lambda path: os.truncate(path, 0), "not an HDF5"),
        (lambda path: path.write_text("segment,miles\n"), "not an HDF5"),
        (lambda path: h5py.File(path, "w").close(), "not one of simengine's"),
        (newer, "newer format"),
        (without_totals, "damaged"),
    ],
)
def test_unusable_file(output, spoil, words):
    spoil(simulate(study(5), output).path)
    before = output.read_bytes()
    with pytest.raises(InputError, match=words):
        open_results(output)
    with pytest.raises(InputError, match=words):
        simulate(study(), output, resume=True)
    assert output.read_bytes() == before
    assert names_in(output.parent) == ["out.h5"]


def test_run_without_an_output_cleans_up(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    results = simulate(study())
    assert results.path.is_relative_to(tmp_path)
    assert arrays(results)
    del results
    gc.collect()
    interrupt(study(), None, after=2)
    with watching(fill_disk), pytest.raises(RunError, match=r"No space left on device$"):
        simulate(study(), jobs=1)
    assert names_in(tmp_path) == []
