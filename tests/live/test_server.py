"""The real command, spoken to over its own port."""

import http.client
import sys
from contextlib import closing
from urllib.parse import quote

import pytest

from fempattern.live.uploads import MAX_UPLOAD_BYTES

SCRIPT = b"Point(1) = {0, 0, 0};\nPoint(2) = {1, 0, 0};\nLine(1) = {1, 2};\n"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}
DOORS = [
    ("GET", "", {}, 200),
    ("GET", "main.js", {}, 200),
    ("GET", "download/case", {}, 200),
    ("POST", "upload", {}, 400),
    ("GET", "socket", UPGRADE, 101),
]


def ask(server, path, method="GET", headers=None, body=None):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace")


def upload(server, name, body, headers=None):
    return ask(server, f"/{server.token}/upload?name={quote(name)}", "POST", headers, body)


@pytest.mark.parametrize(("method", "door", "headers", "status"), DOORS)
def test_only_the_token_from_the_own_origin_gets_in(server, method, door, headers, status):
    def answer(token, **more):
        return ask(server, f"{token}/{door}", method, headers | more)[0]

    token = f"/{server.token}"
    assert answer(token, Origin=f"http://{server.host}") == status
    assert answer(token, Host=f"localhost:{server.port}") == status
    for wrong in ("", token[:-1], token + "x", "/%C3%A9"):
        assert answer(wrong) == 403
    for origin in ("http://example.invalid", "null", "http://127.0.0.1:1"):
        assert answer(token, Origin=origin) == 403
    assert answer(token, Host=f"example.invalid:{server.port}") == 403


@pytest.mark.parametrize("path", ["../guard.py", "..%2Fguard.py", "download/small.toml"])
def test_no_other_file_is_served(server, path):
    assert ask(server, f"/{server.token}/{path}")[0] == 404


@pytest.mark.parametrize("name", ["skin.geo", "skin.svg", "skin"])
def test_a_script_is_refused_under_any_name(server, name):
    status, text = upload(server, name, SCRIPT)
    assert status == 400
    assert text.startswith(f"{name} is a Gmsh script")


def test_an_uploads_name_is_not_a_path(server, tmp_path):
    status, text = upload(server, str(tmp_path / "skin.png"), b"no picture")
    assert status == 400
    assert "skin.png" in text and str(tmp_path) not in text
    assert not any(tmp_path.iterdir())


def test_uploads_are_limited_whether_or_not_they_declare_a_length(server):
    declared = {"Content-Length": str(MAX_UPLOAD_BYTES + 1)}
    assert upload(server, "big.stl", None, declared)[0] == 413
    status, text = upload(server, "big.stl", iter([bytes(MAX_UPLOAD_BYTES), b"x"]))
    assert status == 413 and "32 MB" in text


def test_a_bad_message_gets_an_answer_and_the_socket_lives_on(server, join):
    client = join(server)
    client.socket.send(b"\xff not JSON")
    assert client.until("error", lambda text: "cannot use" in text)
    client.send("preset", name="small.toml")  # it lies in the server's working folder
    assert client.until("error", lambda text: "Unknown preset 'small.toml'" in text)
    client.send("look", palette="tiger")
    assert client.until("controls", lambda now: now["palette"] == "tiger")


def test_a_page_that_falls_behind_skips_to_the_newest_frame(server, join):
    quick = join(server)
    quick.send("preset", name="")
    quick.until("frame", lambda frame: frame["steps"] < 20)
    slow = join(server)
    for _ in range(2):
        behind = slow.until("frame", acknowledge=False)
    newest = quick.until("frame", lambda frame: frame["steps"] > behind["steps"] + 100)
    slow.send("shown")
    assert slow.until("frame")["steps"] >= newest["steps"]


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_ctrl_c_ends_it_cleanly_in_the_middle_of_a_run(own_server, server, join):
    assert own_server.token != server.token and len(server.token) >= 32
    join(own_server).until("frame", lambda frame: frame["steps"] > 0)
    status, errors = own_server.interrupt()
    assert status == 0
    assert errors.splitlines()[1:] == ["Stopped."]


def test_it_listens_on_loopback_only():
    server = pytest.importorskip("fempattern.live.server")
    with server._listener(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_taken_port_is_explained(server, cli):
    status, _, errors = cli("live", "cat", "--no-browser", "--port", server.port)
    assert status == 2 and f"Cannot listen on port {server.port}" in errors


def test_a_missing_extra_gives_the_install_line(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    status, _, errors = cli("live", "cat")
    assert status == 2 and "pip install" in errors and "[live]" in errors
