"""The app's server, without a browser: who may use it, which files it touches, and its jobs."""

import datetime as dt
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import time
from urllib.parse import quote, urlsplit

import psutil
import pytest

import simengine
from simengine.app.project import MOST_UPLOAD_BYTES, Project
from simengine.app.server import Workbench
from tests.app.page import serving

TABLE = b"segment,miles,annual_mgt,tests_per_year\nA,30,40,3\nB,20,25,2\n"
SCENARIO = 'model = "field"\n[line]\nsegments = "{}"\n[run]\nyears = 1\nreplications = 50\n'


class Client:
    def __init__(self, address):
        self.url = urlsplit(address)

    def send(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection(self.url.netloc, timeout=400)
        full = path if path.startswith("/") else self.url.path + path
        connection.request(method, full, json.dumps(body) if type(body) is dict else body, headers)
        response = connection.getresponse()
        content = response.read()
        connection.close()
        is_json = response.getheader("Content-Type") == "application/json"
        return response, json.loads(content) if is_json else content

    def start(self, task, **arguments):
        return self.send("POST", "api/jobs", {"task": task, "arguments": arguments, "file": None})[
            1
        ]

    def run(self, task, **arguments):
        job = self.start(task, **arguments)
        while job["state"] == "running":
            job = self.send("GET", f"api/jobs/{job['id']}")[1]
        return job["answer"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("server") / "project"
    path.mkdir()
    (path / "track.csv").write_bytes(TABLE)
    (path / "line.toml").write_text(SCENARIO.format("track.csv"))
    (path.parent / "outside.csv").write_bytes(TABLE)
    return path


@pytest.fixture(scope="module")
def client(folder):
    with serving(folder) as address:
        yield Client(address)


def app_process():
    (app,) = (x for x in psutil.Process().children() if "--no-browser" in x.cmdline())
    return app


def test_it_listens_on_the_loopback_address_only(client):
    sockets = [x for x in app_process().net_connections() if x.status == psutil.CONN_LISTEN]
    assert [x.laddr.ip for x in sockets if x.laddr.port == client.url.port] == ["127.0.0.1"]


def test_every_address_needs_the_token(client):
    for path in "", "app.css", "api/project", "api/jobs/1":
        for prefix in "/", "/wrong/", f"{client.url.path[:-2]}/", "/%C3%A9/":
            assert client.send("GET", prefix + path)[0].status == 403
    response, page = client.send("GET", "")
    assert response.status == 200 and b"<title>simengine" in page
    assert "default-src 'none'" in response.getheader("Content-Security-Policy")


@pytest.mark.parametrize(
    "headers",
    [{"Host": "example.invalid"}, {"Origin": "http://example.invalid"}, {"Origin": "null"}],
)
def test_another_host_or_origin_changes_nothing(client, headers):
    assert client.send("PATCH", "api/project", {"on": "2020-01-01"}, **headers)[0].status == 403
    own = {"Origin": f"http://{client.url.netloc}"}
    assert "on" not in client.send("PATCH", "api/project", {}, **own)[1]["choices"]


def test_only_its_own_assets_are_served(client):
    for path in "../routes.py", "%2e%2e/routes.py", "line.toml", "js":
        assert client.send("GET", path)[0].status == 404


def test_an_upload_stays_in_the_folder_and_replaces_nothing(client, folder):
    def upload(name, content):
        return client.send("POST", f"api/uploads?name={quote(name)}", content)[1]

    assert upload("../../log.csv", b"one") == {"path": "uploads/log.csv"}
    assert upload("C:\\Users\\me\\log.csv", b"two") == {"path": "uploads/log-2.csv"}
    assert upload("log.CSV", b"one") == {"path": "uploads/log.csv"}
    assert upload("nul.csv", b"")["path"] == "uploads/_nul.csv"
    assert upload('a#b"$.csv', b"")["path"] == "uploads/a_b_.csv"
    assert (folder / "uploads/log.csv").read_bytes() == b"one"
    assert "save it as .xlsx or .csv" in upload("log.exe", b"one")["error"]


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(client, folder):
    size = {"Content-Length": str(MOST_UPLOAD_BYTES + 1)}
    response, answer = client.send("POST", "api/uploads?name=large.csv", b"", **size)
    assert response.status == 413 and "limit of 100 MB" in answer["error"]
    assert not (folder / "uploads/large.csv").exists()


def test_choices_are_saved_each_time(client, folder):
    for day in "2026-01-01", "2026-01-02":
        client.send("PATCH", "api/project", {"on": day})
        assert json.loads((folder / "app.json").read_text())["on"] == day


def test_an_upload_of_no_declared_size_is_limited_too(client):
    chunks = [b"x" * (MOST_UPLOAD_BYTES // 100)] * 100 + [b"x"]
    assert client.send("POST", "api/uploads?name=a.csv", iter(chunks))[0].status == 413


@pytest.mark.parametrize("body", ["", "[]", '{"a": NaN}', '{"task": 1}'])
def test_a_faulty_request_gets_a_message(client, body):
    response, answer = client.send("POST", "api/jobs", body)
    assert response.status == 400 and answer["error"]


def test_a_table_alone_starts_this_year_unless_a_log_is_added(client, folder):
    (folder / "laid.csv").write_text("segment,miles,annual_mgt,tests,year_laid\nA,30,40,3,1990\n")
    records = {"segments": "laid.csv", "segment_names": {"tests_per_year": "tests"}}
    panel, year = client.run("preview", records=records), dt.date.today().year
    assert panel["data"]["ready"] and panel["data"]["assumed_year"] == year
    assert f"run.start_year={year}" in panel["commands"][0]
    assert panel["data"]["suggested_options"]["settings"] == {"model": "field"}
    client.run("fit", records=records)
    assert simengine.load_scenario(folder / "railroad.toml").run.start_year == year


def test_one_number_can_replace_a_missing_column(client, folder):
    (folder / "bare.csv").write_text("segment,miles\nA,30\nB,20\n")
    records = {"segments": "bare.csv", "settings": {"model": "field"}}
    for key, value in ("line.annual_mgt", 40), ("inspection.tests_per_year", 3):
        found = client.run("preview", records=records)["data"]
        (box,), (problem,) = [x for x in found["boxes"] if x["key"] == key], found["problems"]
        assert box["label"] in problem["message"]
        records["settings"][key] = value
    panel = client.run("preview", records=records)
    assert panel["data"]["ready"] and len(panel["data"]["boxes"]) == 2
    assert "--set inspection.tests_per_year=3" in panel["commands"][0]


def test_the_size_counts_inspection_segments_if_rows_are_grouped(client, folder):
    rows = "segment,miles,annual_mgt,tests_per_year,inspection_segment\nA,30,40,3,W\nB,20,40,3,W\n"
    (folder / "grouped.csv").write_text(rows)
    (folder / "grouped.toml").write_text(SCENARIO.format("grouped.csv"))
    size = client.run("about", scenario="grouped.toml")["data"]["size"]
    assert size == "2 segments in 1 inspection segment, 50 track-miles"


def test_a_budgets_label_stands_alone_in_a_list_of_alternatives(client):
    boxes = client.run("form", scenario="line.toml")["data"]["groups"]["budget"]
    assert [box["name"] for box in boxes] == ["Testing budget"] * 2


def test_no_file_outside_the_folder_is_read(client, folder):
    outside = folder.parent / "outside.csv"
    (folder / "link.csv").symlink_to(outside)
    assert client.run("about", scenario="line.toml")["data"]["size"] == "2 segments, 50 track-miles"
    for name in "../outside.csv", outside.as_posix(), "link.csv":
        (folder / "other.toml").write_text(SCENARIO.format(name))
        assert "outside the project's folder" in client.run("about", scenario="other.toml")
        found = client.run("preview", records={"segments": name})["data"]
        assert "outside the project's folder" in found["problems"][0]["message"]
        assert not found["segments"]["first_rows"]


def test_no_file_outside_the_folder_is_written(tmp_path):
    project, outside = Project(tmp_path / "project"), tmp_path / "outside"
    outside.mkdir()
    (project.folder / "uploads").symlink_to(outside)
    with pytest.raises(simengine.InputError, match="outside the project's folder"):
        project.upload("log.csv", b"rows")
    assert not list(outside.iterdir())


def test_an_answer_follows_an_edit_of_its_files(client, folder):
    (folder / "edited.toml").write_text(SCENARIO.format("edited.csv"))
    for table in TABLE, TABLE.replace(b"A,30", b"A,300"):
        (folder / "edited.csv").write_bytes(table)
        months = client.run("forecast", scenario="edited.toml")["data"]["months"]
        expected = simengine.forecast_year(folder / "edited.toml").breaks
        assert sum(row["breaks"] for row in months) == pytest.approx(expected)


def test_long_work_reports_progress_blocks_nothing_and_can_be_cancelled(client):
    long = {"scenario": "line.toml", "settings": {"run.replications": 10_000_000, "run.years": 30}}
    job = client.start("plan", **long)
    while "Confirming" not in (job["progress"] or {}).get("label", ""):
        assert job["state"] == "running", job
        job = client.send("GET", f"api/jobs/{job['id']}")[1]
    assert client.start("plan", **long)["id"] == job["id"]  # it is not started twice
    assert client.run("form", scenario="line.toml")["data"]["dollar_year"] == 2011
    workers = app_process().children()
    assert client.send("DELETE", f"api/jobs/{job['id']}")[1]["state"] == "cancelled"
    deadline = time.monotonic() + 60
    while not psutil.wait_procs(workers, timeout=0.05)[0]:
        assert time.monotonic() < deadline, "no worker was stopped"
    assert client.run("due", scenario="line.toml", on="2026-06-01")["data"]["passed"] is False


def test_a_users_own_file_of_alternatives_is_left_alone(client, folder):
    (path := folder / "alternatives.toml").write_text("# mine")
    answer = client.run("alternatives", scenario="line.toml", name="A", settings={"plan.chance": 0})
    assert "was not written by the app" in answer and path.read_text() == "# mine"


def test_damaged_choices_and_a_port_in_use_are_reported(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(simengine.InputError, match="cannot use port"),
    ):
        Workbench(tmp_path, taken.getsockname()[1])
    (tmp_path / "app.json").write_text("{")
    with pytest.raises(simengine.InputError, match="correct or rename the file"):
        Workbench(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_the_command_prints_its_address_and_leaves_nothing_running(tmp_path):
    words = [sys.executable, "-m", "simengine", "app", tmp_path / "new", "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as app:
        try:
            assert Client(app.stdout.readline().strip()).send("GET", "")[0].status == 200
            workers = psutil.Process(app.pid).children()
        finally:
            app.send_signal(signal.SIGTERM)
        assert "Traceback" not in app.stderr.read()
    assert app.returncode == 143 and workers
    _, left = psutil.wait_procs(workers, timeout=5)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in left)
    assert not list((tmp_path / "new" / ".simengine").iterdir())
