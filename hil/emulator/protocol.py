"""One client's conversation in the IIOD text protocol.

A command is a line. A reply starts with a decimal number and a line feed; a negative number is −errno.
"""

import errno
import math
import time
from collections.abc import Callable, Iterable, Sequence
from io import BufferedIOBase

from radio import PlutoModel
from radio.model import wire
from radio.model.attributes import IioDevice
from radio.model.connection import Connection
from radio.model.registers import refusal, require

from .context import context_xml

_MAX_LINE = 1024
_MAX_PAYLOAD = 2**26


def _number(value: int) -> bytes:
    return b"%d\n" % value


def _filename(device: IioDevice, address: Sequence[str]) -> str:
    if not address or (filename := device.files(*address[:-1][:2]).get(address[-1])) is None:
        raise refusal(errno.ENOENT)
    return filename


def _together(values: Iterable[str | int]) -> bytes:
    """Each value with its NUL, after its length or its −errno, and padded to four bytes."""
    parts = []
    for value in values:
        text = b"" if isinstance(value, int) else value.encode("ascii", "replace") + b"\0"
        length = -value if isinstance(value, int) else len(text)
        parts.append(length.to_bytes(4, "big", signed=True) + text + bytes(-len(text) % 4))
    return b"".join(parts)


class Conversation:
    def __init__(
        self, model: PlutoModel, incoming: BufferedIOBase, send: Callable[[bytes], None], latency_s: float
    ) -> None:
        self._context, self._devices = model.context, model.devices
        self._pluto = Connection(model, time.sleep, patient=True)
        self._incoming = incoming
        self._send = send
        self._latency_s = latency_s
        self._mask = 0b11
        self._unread = b""

    def run(self) -> None:
        """Answer until the client leaves. Its buffer goes with it."""
        try:
            while (line := self._incoming.readline(_MAX_LINE)) and line.strip() != b"EXIT":
                if words := line.decode("ascii", "replace").split():
                    reply = self._reply(words)
                    if self._latency_s:
                        time.sleep(self._latency_s)
                    self._send(reply)
        finally:
            self._pluto.close_buffer()

    def _reply(self, words: list[str]) -> bytes:
        try:
            return self._execute(words)
        except ConnectionError:
            raise
        except OSError as error:
            return _number(-(error.errno or errno.EIO))
        except ValueError:
            return _number(-errno.EINVAL)

    def _execute(self, words: list[str]) -> bytes:
        match words:
            case ["VERSION"]:
                return b"0.26.emulate\n"
            case ["PRINT"]:
                xml = context_xml(self._context, self._devices).encode()
                return _number(len(xml)) + xml + b"\n"
            case ["TIMEOUT", milliseconds]:
                self._pluto.set_timeout(int(milliseconds) / 1000 or math.inf)
                return _number(0)
            case ["SET", _, "BUFFERS_COUNT", _]:
                return _number(0)
            case ["GETTRIG", _]:
                raise refusal(errno.ENOENT)
            case (
                ["READ", device]
                | ["READ", device, "DEBUG" | "BUFFER"]
                | ["READ", device, "INPUT" | "OUTPUT", _]
            ):
                filenames = self._device(device).files(*words[2:]).values()
                values = _together(self._pluto.read_all(self._device(device).name, filenames))
                return _number(len(values)) + values + b"\n"
            case ["READ", device, *address]:
                value = self._pluto.read(self._device(device).name, _filename(self._device(device), address))
                return _number(len(value) + 1) + value.encode("ascii", "replace") + b"\0\n"
            case ["WRITE", device, *address, length]:
                text = self._payload(int(length)).rstrip(b"\0").decode("ascii")
                self._pluto.write(self._device(device).name, _filename(self._device(device), address), text)
                return _number(int(length))
            case ["OPEN", device, samples, mask, *mode]:
                require(0 < int(mask, 16) <= 0b11 and mode in ([], ["CYCLIC"]))
                self._pluto.open_buffer(self._device(device).name, int(samples), cyclic=bool(mode))
                self._mask, self._unread = int(mask, 16), b""
                return _number(0)
            case ["CLOSE", _]:
                self._pluto.close_buffer()
                return _number(0)
            case ["READBUF", _, length]:
                return self._read_samples(int(length))
            case ["WRITEBUF", _, length]:
                return self._write_samples(int(length))
        raise refusal()

    def _device(self, name: str) -> IioDevice:
        for device in self._devices:
            if name in (device.id, device.name):
                return device
        raise refusal(errno.ENODEV)

    def _payload(self, length: int) -> bytes:
        require(0 <= length <= _MAX_PAYLOAD)
        data = self._incoming.read(length)
        if len(data) < length:
            raise ConnectionResetError
        return data

    def _read_samples(self, length: int) -> bytes:
        require(0 < length <= _MAX_PAYLOAD)
        while len(self._unread) < length:
            self._unread += wire.pack(self._pluto.pull(), self._mask)
        data, self._unread = self._unread[:length], self._unread[length:]
        return _number(length) + b"%08x\n" % self._mask + data

    def _write_samples(self, length: int) -> bytes:
        require(0 < length <= _MAX_PAYLOAD)
        self._send(_number(0))
        self._pluto.push(wire.unpack(self._payload(length), self._mask))
        return _number(length)
