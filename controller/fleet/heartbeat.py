"""The thread that keeps every radio's mark moving, whatever the round is doing."""

import threading
from collections.abc import Collection
from concurrent.futures import Executor, Future, wait

from .claims import BEAT_S
from .station import Station


class Heartbeat:
    def __init__(self, stations: Collection[Station], pool: Executor) -> None:
        self._stations = stations
        self._pool = pool
        self._beats: dict[str, Future[None]] = {}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._stopped.wait(BEAT_S / 5):
            for station in self._stations:
                # A radio that is slow to answer holds up no other's beat.
                if station.beat_is_due and (
                    station.name not in self._beats or self._beats[station.name].done()
                ):
                    self._beats[station.name] = self._pool.submit(station.beat)

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
        wait(self._beats.values())
