"""What heartbeat services, Prometheus, front ends and narrow terminals get."""
import http.server
import json
import re
import shutil
import subprocess
import threading

import pytest

from harness import write_tree
from jobs import use_private_schedulers, write_job
from terminal import Terminal


@pytest.fixture
def source(repo, source):
    use_private_schedulers(repo)
    return write_tree(source, {"letter": "Dear Ann"})


class Heartbeat(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 200)
        self.end_headers()
        self.wfile.write(b"OK")

    def log_message(self, *_):
        pass


@pytest.fixture
def service(tool):
    if not tool.json("--version")["features"]["s3"]:
        pytest.skip("needs libcurl")
    with http.server.HTTPServer(("127.0.0.1", 0), Heartbeat) as server:
        server.paths, server.statuses = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/secret"
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.mark.parametrize("line, status, pings", [
    ("", 0, ["/start", ""]),
    ("source = /no/such/place", 3, ["/start", "/fail"]),
    ("after = false", 1, ["/start", "/fail"]),
    ("before = false", 1, ["/fail"]),
    ("keep-dayly = 7", 2, ["/fail"]),
])
def test_the_heartbeat_hears_of_start_success_and_failure(repo, source, service, line, status, pings):
    write_job(repo, f"source = {source}", line, f"ping-url = {service.url}?create=1")
    repo.run("run", "home", "--rehearse", status=None)
    assert repo.run("run", "home", status=status).out == ""
    assert service.paths == [f"/secret{ping}?create=1" for ping in pings]


def test_a_skipped_run_sends_no_ping(repo, source, service):
    write_job(repo, f"source = {source}", "optional-repository = yes", f"ping-url = {service.url}")
    away = repo.path.rename(repo.work / "away")
    repo.run("run", "home")
    away.rename(repo.path)
    assert service.paths == []


def test_a_failed_ping_is_tried_again_and_fails_no_run(repo, source, service):
    write_job(repo, f"source = {source}", f"ping-url = {service.url}/")
    service.statuses = [503, 200, 404]
    told = repo.run("run", "home").err
    assert service.paths == ["/secret/start", "/secret/start", "/secret/"]
    assert "status 404" in told and "secret" not in told


@pytest.fixture
def metrics(tool, repo, source):
    second = tool.sibling("second", "--like", repo.location)
    write_job(repo, f"source = {source}", f"copy-to = {second.location}",
              "[job db]", "command = false", "[job new]", "command = true")
    repo.run("run", "home")
    repo.run("run", "db", status=1)
    done = repo.run("status", "--prometheus", "home", "db", "new", "db")
    assert done.err == ""
    return done.out


def test_metrics_tell_what_status_knows(metrics):
    samples = re.findall(r'^dedupbak_job_(\w+){backup_job="(\w+)"(?:,state="(.*)")?} (\d+)$', metrics, re.M)
    values = {(job, state or name): int(value) for name, job, state, value in samples}
    assert len(values) == len(samples)
    assert [values[job, "healthy"] for job in ("home", "db", "new")] == [1, 0, 1]
    assert (values["home", "ok"], values["db", "ok"], values["db", "failed"]) == (1, 0, 1)
    assert values["home", "last_size_bytes"] == len("Dear Ann")
    assert values["home", "last_copy_timestamp_seconds"] >= values["home", "last_run_timestamp_seconds"] > 0
    assert values["db", "last_success_timestamp_seconds"] == 0


def test_a_mistake_in_the_configuration_makes_its_jobs_unhealthy(repo, source):
    write_job(repo, f"source = {source}", "keep-dayly = 7")
    assert 'dedupbak_job_healthy{backup_job="home"} 0' in repo.run("status", "--prometheus").out


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_promtool_accepts_the_metrics(metrics):
    done = subprocess.run(["promtool", "check", "metrics"], input=metrics, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_front_end_gets_progress_and_messages_as_lines_of_json(repo, source):
    write_job(repo, f"source = {source}", f'source = "{source}/gone\\n\\xff"', "after = false")
    done = repo.run("run", "home", "--json", "--json-progress", status=1)
    lines = [json.loads(line) for line in done.stderr.decode().splitlines()]
    progress = [line for line in lines if line["type"] == "progress"]
    assert set(progress[0]) == {"type", "activity", "bytes_done", "bytes_total", "items_done", "items_total",
                                "seconds"}
    assert any(line["type"] == "warning" and "gone\n" in line["message"] for line in lines)
    assert lines[-1] == {"type": "error", "message": json.loads(done.out)["error"]["message"]}


def test_messages_and_tables_fit_a_terminal(repo, source):
    name = "a-job-with-a-name-that-is-rather-long"
    write_job(repo, f"source = {source}", f"[job {name}]", "command = echo a dump", "every = daily",
              "after = false")
    shown = Terminal(repo, "run", name, "-q").finish(1) + Terminal(repo, "status").finish(3)
    shown += Terminal(repo, "schedule", "list").finish() + Terminal(repo, "run", "x" * 30).finish(2)
    lines = re.sub(r"\x1b\[\d*[mK]", "", shown).splitlines()
    assert [line for line in lines if len(line) > 80 and " " in line.strip()] == []
    assert "echo a dump" in shown and len(repo.run("run", "x" * 30, status=2).err.splitlines()) == 1
