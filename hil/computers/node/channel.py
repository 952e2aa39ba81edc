"""A TCP connection that carries bounded, authenticated MessagePack frames. It is not encrypted."""

import hmac
import ipaddress
import os
import secrets
import socket
import time
from typing import Any, TypeVar

import msgspec

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.messages.codec import plain_value

VERSION = 1
DEFAULT_PORT = 7411
MAX_FRAME_BYTES = 16 << 20
MIN_SECRET_BYTES = 16

_GREETING = b"flatfleet node %d" % VERSION
_NONCE_BYTES = _TAG_BYTES = 32
# Each is for the whole, so that a peer gains nothing by sending a byte at a time.
_HANDSHAKE_TIMEOUT_S = 5.0
_FRAME_TIMEOUT_S = 10.0
# A node serves one run at a time, and by default would wait two hours for a host that has vanished.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}

T = TypeVar("T")

pack = msgspec.msgpack.Encoder(enc_hook=plain_value).encode


class ChannelError(Exception):
    """The peer is gone, unknown or talking nonsense."""


def parse_address(text: str, option: str) -> tuple[str, int]:
    """`HOST`, `HOST:PORT` or `[IPV6]:PORT`."""
    host, colon, port = text.rpartition(":")
    if not colon or text.endswith("]"):
        host, port = text, str(DEFAULT_PORT)
    host = host.strip("[]")
    if not (_is_host_name(host) and port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise InputError(f"{option}: '{text}' should be HOST or HOST:PORT")
    return host, int(port)


def _is_host_name(host: str) -> bool:
    try:
        return bool(host.encode("idna"))
    except UnicodeError:
        return False


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def read_secret(path: str | os.PathLike[str] | None) -> bytes:
    if path is None:
        return b""
    try:
        with open(path, "rb") as file:
            secret = file.read(4096).strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(secret) < MIN_SECRET_BYTES:
        raise InputError(f"{path}: a secret needs at least {MIN_SECRET_BYTES} characters")
    return secret


class Channel:
    """Each end proves that it holds the secret. Every frame then carries a keyed tag over its
    direction and number, so none can be forged, replayed or reflected."""

    def __init__(self, connection: socket.socket, secret: bytes, is_node: bool) -> None:
        self._socket = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._allow(_HANDSHAKE_TIMEOUT_S)
        self._own, self._other = (b"node", b"host") if is_node else (b"host", b"node")
        self._sent = self._received = 0
        nonce = secrets.token_bytes(_NONCE_BYTES)
        self._write(_GREETING + nonce)
        if self._read(len(_GREETING)) != _GREETING:
            raise ChannelError("the peer is not this version of flatfleet")
        theirs = self._read(_NONCE_BYTES)
        self._key = hmac.digest(secret, nonce + theirs if is_node else theirs + nonce, "sha256")
        # The node answers only a host that has proved itself, so a stranger learns nothing.
        proof = self._tag(self._own, 0, b"")
        if not is_node:
            self._write(proof)
        is_proved = hmac.compare_digest(self._read(_TAG_BYTES), self._tag(self._other, 0, b""))
        if is_node:
            self._write(proof if is_proved else bytes(_TAG_BYTES))
        if not is_proved:
            raise ChannelError("the secrets differ")

    def send(self, value: Any) -> None:
        body = pack(value)
        if len(body) > MAX_FRAME_BYTES:
            raise ChannelError(f"a message of {len(body)} bytes is over the limit")
        self._sent += 1
        self._allow(_FRAME_TIMEOUT_S)
        self._write(len(body).to_bytes(4, "big") + body + self._tag(self._own, self._sent, body))

    def receive(self, kind: type[T], timeout_s: float | None) -> T:
        """With no timeout it waits for ever for a frame to begin, but not for its end."""
        self._allow(timeout_s)
        first = self._read(1)
        if timeout_s is None:
            self._allow(_FRAME_TIMEOUT_S)
        size = int.from_bytes(first + self._read(3), "big")
        if size > MAX_FRAME_BYTES:
            raise ChannelError(f"a message of {size} bytes is over the limit")
        frame = self._read(size + _TAG_BYTES)
        self._received += 1
        if not hmac.compare_digest(
            frame[size:], self._tag(self._other, self._received, frame[:size])
        ):
            raise ChannelError("a message failed its authentication")
        return unpack(frame[:size], kind)

    def _tag(self, role: bytes, number: int, body: bytes) -> bytes:
        return hmac.digest(self._key, role + number.to_bytes(8, "big") + body, "sha256")

    def _allow(self, timeout_s: float | None) -> None:
        self._deadline_s = None if timeout_s is None else time.monotonic() + timeout_s

    def _keep_deadline(self) -> None:
        left_s = None if self._deadline_s is None else self._deadline_s - time.monotonic()
        if left_s is not None and left_s <= 0:
            raise ChannelError("timed out")
        self._socket.settimeout(left_s)

    def _write(self, data: bytes) -> None:
        try:
            self._keep_deadline()
            self._socket.sendall(data)
        except OSError as error:
            raise ChannelError(error.strerror or str(error)) from None

    def _read(self, size: int) -> bytes:
        data = bytearray()
        try:
            while len(data) < size:
                self._keep_deadline()
                if not (piece := self._socket.recv(size - len(data))):
                    raise ChannelError("the connection was closed")
                data += piece
        except OSError as error:
            raise ChannelError(error.strerror or str(error)) from None
        return bytes(data)


def unpack(data: bytes | msgspec.Raw, kind: type[T]) -> T:
    try:
        return msgspec.msgpack.decode(data, type=kind)
    except (msgspec.MsgspecError, RecursionError, UnicodeDecodeError) as error:
        raise ChannelError(f"a message is malformed: {error}") from None
