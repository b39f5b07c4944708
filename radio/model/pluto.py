"""One simulated Pluto. The mock reaches it in process, and the emulator over TCP."""

import errno
import hashlib
import threading
import time

import numpy as np

from .. import chips
from ..interface import Samples
from . import attributes as files
from .cores import Adc, Core, Dac
from .transceiver import Register, Transceiver, refusal, require


class PlutoModel:
    """It starts as a real one does: with the TX LO on, at 2.45 GHz and -10 dB."""

    def __init__(
        self, name: str = "pluto", *, chip: chips.Chip = chips.AD9363, serial: str | None = None
    ) -> None:
        self.name = name
        self.chip = chip
        self.serial = serial or hashlib.sha256(name.encode()).hexdigest()[:34]
        self.writes = 0
        self._lock = threading.RLock()
        self._power_on()

    def _power_on(self) -> None:
        self.transceiver = Transceiver(self.chip, lambda: None)
        self.dac = Dac(self.transceiver, time.monotonic)
        self.adc = Adc(self.transceiver, time.monotonic)
        self._values = {device.name: device.initial_values() for device in files.DEVICES}
        self._registers = {
            files.PHY: self.transceiver.registers()
            | {"direct_reg_access": Register(lambda: "0x0", lambda _: None)},
            files.DAC: self.dac.registers(),
            files.ADC: self.adc.registers(),
        }

    @property
    def context(self) -> dict[str, str]:
        return {
            "hw_model": f"Analog Devices PlutoSDR Rev.C (Z7010-{self.chip.model.upper()})",
            "hw_model_variant": "0",
            "hw_serial": self.serial,
            "fw_version": "v0.32-emulated",
            "ad9361-phy,xo_correction": str(chips.NOMINAL_XO_HZ),
            "ad9361-phy,model": self.chip.model,
        }

    def read(self, device: str, filename: str) -> str:
        with self._lock:
            register = self._registers.get(device, {}).get(filename)
            return str(register.read()) if register else self._values[device][filename]

    def write(self, device: str, filename: str, text: str) -> None:
        with self._lock:
            self.writes += 1
            register = self._registers.get(device, {}).get(filename)
            if register is None:
                self._store(self._values[device], filename, text.strip())
            elif register.write is None:
                raise refusal(errno.EACCES)
            else:
                try:
                    register.write(text.strip())
                except (ValueError, OverflowError):
                    raise refusal() from None

    @staticmethod
    def _store(values: dict[str, str], filename: str, text: str) -> None:
        if filename.endswith(("_available", "_rssi", "_input")):
            raise refusal(errno.EACCES)
        choices = values.get(f"{filename.replace('voltage0', 'voltage')}_available")
        require(choices is None or text in choices.split())
        values[filename] = text

    def _core(self, device: str) -> Core:
        require(device in (files.DAC, files.ADC))
        return self.dac if device == files.DAC else self.adc

    def open_buffer(self, owner: object, device: str, samples: int, cyclic: bool) -> None:
        with self._lock:
            self._core(device).open(owner, samples, cyclic)

    def close_buffers(self, owner: object) -> None:
        """What iiod does when a client closes its buffer, or dies."""
        with self._lock:
            for core in (self.dac, self.adc):
                if core.owner is owner:
                    core.close()

    def push(self, owner: object, counts: Samples) -> float:
        """Hand the DAC a block, and return how long that takes. It keeps the top 12 bits of each count."""
        with self._lock:
            if self.dac.owner is not owner:
                raise refusal(errno.EBADF)
            self.writes += 1
            return self.dac.push(16 * (np.floor(counts.real / 16) + 1j * np.floor(counts.imag / 16)))

    def pull(self, owner: object) -> Samples:
        """The ADC's next block, in counts."""
        with self._lock:
            if self.adc.owner is not owner:
                raise refusal(errno.EBADF)
            self.adc.note_read()
            return np.zeros(self.adc.block_samples, dtype=np.complex128)
