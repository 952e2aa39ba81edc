"""Processor in the loop, against nodes that these tests start on loopback."""

import contextlib
import socket
import subprocess
import threading

import pytest

from flatfleet.hil import BenchFault, InputError, load_scenario, run
from flatfleet.hil.computers.node import server
from flatfleet.hil.computers.node.channel import Channel, ChannelError, parse_address, read_secret
from flatfleet.hil.computers.node.protocol import Answer, Load
from support.core import FLATFLEET, table

SECRET = b"a secret of enough length"


@contextlib.contextmanager
def node(secret=b""):
    said = []
    with server.listen(("127.0.0.1", 0), secret) as listener:
        thread = threading.Thread(
            target=server.serve_one, args=(listener, secret, {}, said.append), daemon=True
        )
        thread.start()
        yield listener.getsockname(), said
        thread.join(60)


@pytest.mark.parametrize("remote", ["sat1", "sat2"])
def test_a_run_with_a_spacecraft_on_a_node_equals_the_local_run(tmp_path, remote):
    secret_file = tmp_path / "secret"
    secret_file.write_bytes(SECRET + b"\n")
    scenario = load_scenario("cluster", {"record.truth_period_s": 10})
    run(scenario, until_s=300, out=tmp_path / "local.mcap")
    command = [*FLATFLEET, "node", "--once", "--listen=127.0.0.1:0", f"--secret-file={secret_file}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            nodes = {remote: process.stdout.readline().split()[-1]}
            run(
                scenario,
                until_s=300,
                out=tmp_path / "node.mcap",
                nodes=nodes,
                secret_file=secret_file,
            )
            assert f"flying {remote}" in process.stdout.read()
        finally:
            process.kill()
    for name in ("truth", "commands", "events"):
        assert table(tmp_path / "node.mcap", name) == table(tmp_path / "local.mcap", name)
    assert any(
        row["device"].startswith("valve") for row in table(tmp_path / "node.mcap", "commands")
    )


def test_a_wrong_secret_is_refused():
    with node(SECRET) as ((host, port), said), pytest.raises(BenchFault, match="secrets differ"):
        run(load_scenario("valve-checkout"), nodes={"sat1": f"{host}:{port}"})
    assert said == ["127.0.0.1: the secrets differ"]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [(b"\xff\xff\xff\xff", "over the limit"), (b"\0\0\0\1" + bytes(33), "authentication")],
)
def test_an_oversized_or_forged_message_is_refused(frame, cause):
    with node() as (address, said), socket.create_connection(address) as connection:
        channel = Channel(connection, b"", is_node=False)
        connection.sendall(frame)
        with pytest.raises(ChannelError):
            channel.receive(Answer, 60)
    assert cause in said[0]


def test_a_node_loads_no_code_that_its_peer_names(tmp_path):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    modules = {"mine": {"use": f"{tmp_path / 'planted.py'}:Mine"}}
    with node() as (address, _), socket.create_connection(address) as connection:
        channel = Channel(connection, b"", is_node=False)
        channel.send(Load("2024-01-01", {}, [{"name": "a", "mass_kg": 1}], modules, 0, (0, 0, 1)))
        assert "not a shipped module" in channel.receive(Answer, 60).error
    assert not (tmp_path / "ran").exists()


def test_only_loopback_may_go_without_a_secret(monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    with pytest.raises(InputError, match="needs --secret-file"):
        server.listen(("bench-pi", 7411), b"")


@pytest.mark.parametrize("text", ["", ":7411", "pi..local", "pi:port", "pi:65536", "x" * 64, "[]"])
def test_a_malformed_address_is_bad_input(text):
    with pytest.raises(InputError, match="should be HOST or HOST:PORT"):
        parse_address(text, "--node")


def test_a_secret_file_may_be_named_by_text(tmp_path):
    (tmp_path / "secret").write_bytes(SECRET)
    assert read_secret(str(tmp_path / "secret")) == SECRET


def test_a_host_that_vanishes_is_given_up_within_a_minute():
    with node() as (address, _), socket.create_connection(address) as connection:
        Channel(connection, b"", is_node=False)
        names = (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT)
        idle_s, interval_s, count = (connection.getsockopt(socket.IPPROTO_TCP, n) for n in names)
    assert idle_s + interval_s * count < 60


def test_a_peer_of_another_version_is_refused():
    with node() as (address, said), socket.create_connection(address) as connection:
        assert connection.recv(16, socket.MSG_WAITALL) == b"flatfleet node 1"
        connection.sendall(b"flatfleet node 2" + bytes(32))
    assert said == ["127.0.0.1: the peer is not this version of flatfleet"]


class DrippingPeer:
    """A socket whose peer sends one right byte each second, on a clock of its own."""

    def __init__(self, data):
        self.data, self.now_s = iter(data), 0.0

    def recv(self, _):
        self.now_s += 1
        return bytes([next(self.data)])

    def monotonic(self):
        return self.now_s

    def __getattr__(self, _):
        return lambda *_: None


@pytest.mark.parametrize("is_node", [True, False])
def test_a_peer_that_drips_has_one_deadline_for_the_whole_handshake(monkeypatch, is_node):
    peer = DrippingPeer(b"flatfleet node 1" + bytes(64))
    monkeypatch.setattr("flatfleet.hil.computers.node.channel.time", peer)
    with pytest.raises(ChannelError, match="timed out"):
        Channel(peer, b"", is_node)
    assert peer.now_s == 5


@pytest.mark.parametrize(("timeout_s", "waited_s"), [(3, 3), (None, 11)])
def test_a_peer_that_drips_has_one_deadline_for_a_whole_frame(monkeypatch, timeout_s, waited_s):
    with node() as (address, _), socket.create_connection(address) as connection:
        channel = Channel(connection, b"", is_node=False)
    channel._socket = peer = DrippingPeer(b"\0\0\1\0" + bytes(300))
    monkeypatch.setattr("flatfleet.hil.computers.node.channel.time", peer)
    with pytest.raises(ChannelError, match="timed out"):
        channel.receive(Answer, timeout_s)
    assert peer.now_s == waited_s
