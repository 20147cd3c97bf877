"""The server's guards and limits, and the command."""

import asyncio
import json
import socket
import subprocess
import sys

import httpx
import pytest

import trophic
from trophic.explorer import queues
from trophic.explorer.application import MAX_REQUEST_BYTES

QUICK = {"text": "x' = 1 - x", "until": 1}
ENDLESS = {"text": "x' = y; y' = -x; signed x, y", "until": 1e12}


@pytest.mark.slow
def test_the_page_and_its_plotting_library_come_from_the_server(client):
    page = client.get("")
    assert "default-src 'none'" in page.headers["content-security-policy"]
    assert "plotly.js" in client.get("plotly.min.js").text[:100]
    offered = client.get("api/models").json()
    assert [entry["name"] for entry in offered["models"]] == list(trophic.models())
    assert offered["opening"] == "rosenzweig-macarthur"


@pytest.mark.slow
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_another_host_or_origin_is_refused(client, headers):
    assert client.get("api/models", headers=headers).status_code == 403
    assert client.post("api/model", json=QUICK, headers=headers).status_code == 403


@pytest.mark.slow
def test_no_request_names_a_file(client, ask, model_file):
    for path in ("server.py", "..%2Fserver.py", "static/index.html", "%2E%2E"):
        assert client.get(path).status_code == 404
    assert "error" in ask("model", text=str(model_file("x' = -x")))
    assert "error" in ask("model", text="rosenzweig-macarthur")
    assert "no download" in ask("download", **QUICK, file="../x.png")["error"]["message"]


def test_malformed_and_oversized_requests_are_refused(client):
    def status(content, kind="application/json", job="model"):
        headers = {"Content-Type": kind}
        return client.post(f"api/{job}", content=content, headers=headers).status_code

    assert status(b"{}", "text/plain") == 415
    assert [status(b"{"), status(b"[]"), status(b"[" * 100_000)] == [400] * 3
    assert status(b" " * (MAX_REQUEST_BYTES + 1)) == 413
    assert status(b"{}", job="other") == 404


def test_an_error_in_the_equations_has_its_place(ask):
    error = ask("model", text="x' = -k*x\nk = 1 +* 2")["error"]
    assert (error["line"], error["column"]) == (2, 8)


def last_lines(*submissions):
    """Submit (page, fields, seconds) together to a new queue, and give each one's last line."""

    async def run():
        queue = queues.JobQueue(background=False)
        tickets = [queue.submit(page, "picture", *rest) for page, *rest in submissions]
        try:
            return [json.loads([line async for line in t.lines()][-1]) for t in tickets]
        finally:
            await queue.close()

    return asyncio.run(run())


@pytest.mark.slow
def test_only_a_pages_newest_request_is_worked_on():
    *dropped, newest, other = last_lines(
        *[("one", ENDLESS, 300)] * 100, ("one", QUICK, 300), ("two", QUICK, 300)
    )
    assert dropped == [{"stale": True}] * 100
    assert "answer" in newest and "answer" in other


@pytest.mark.slow
def test_a_newer_request_stops_work_that_has_begun(client, ask):
    with client.stream("POST", "api/picture", json={**ENDLESS, "page": "one"}) as response:
        lines = response.iter_lines()
        assert any("progress" in json.loads(line) for line in lines)
        assert "answer" in ask("picture", **QUICK, page="one")
        assert json.loads(list(lines)[-1]) == {"stale": True}


@pytest.mark.slow
def test_overlong_work_is_stopped_and_a_worker_that_does_not_obey_is_replaced(monkeypatch):
    monkeypatch.setattr(queues, "_SECONDS_TO_OBEY", 0.0)
    stopped, after = last_lines(("one", ENDLESS, 0.05), ("two", QUICK, 300))
    assert "stopped after 0.05 seconds" in stopped["error"]["message"]
    assert "answer" in after


@pytest.mark.slow
def test_the_command_serves_a_file_with_its_values_set(model_file):
    path = model_file("par k=1\nx'=-k*x\ninit x=2\ndone\n", "decay.ode")
    arguments = ["-m", "trophic", "explore", path, "--set", "k=3", "--no-browser"]
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as run:
        try:
            address = run.stdout.readline().split()[-1]
            assert address.startswith("http://127.0.0.1:")
            offered = httpx.get(f"{address}api/models", trust_env=False).json()
        finally:
            run.terminate()
    assert offered["opening"] == offered["models"][0]["name"]
    assert trophic.parse(offered["models"][0]["text"]).parameters == {"k": 3}


def test_a_port_that_cannot_be_had_is_bad_input(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = command("explore", "--no-browser", "--port", taken.getsockname()[1])
    assert outcome.code == 2 and "Choose another" in outcome.err
    assert command("explore", "--no-browser", "--port", 70000).code == 2
