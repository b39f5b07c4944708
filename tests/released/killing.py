"""SIGKILL a first start at each of its SQL statements in turn, and print the folder of each different wreck.

python -m tests.released.killing OUT service SITE
python -m tests.released.killing OUT agent WALLET URL TOKEN
"""

import gc
import os
import shutil
import signal
import sqlite3
import sys
import traceback
from contextlib import closing
from itertools import count
from pathlib import Path


def die_at(statement):
    """It does not count a SELECT, or a further row for one table in one transaction: neither changes the files."""
    connect, counter, last = sqlite3.connect, count(), None

    def traced(*args, **options):
        def before(text):
            nonlocal last
            head = text.partition(" VALUES ")[0]
            if text.startswith("SELECT") or (connection.in_transaction and head == last):
                return
            last = head
            if next(counter) == statement:
                os.kill(os.getpid(), signal.SIGKILL)

        connection = connect(*args, **options)
        connection.set_trace_callback(before)
        return connection

    sqlite3.connect = traced


def is_killed(start, folder, statement):
    if not (child := os.fork()):
        try:
            die_at(statement)
            start(folder)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code != 0


def outline(folder, scratch):
    """What tells wrecks apart. It is read from a copy, since opening a file clears away its journal."""
    found = [sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.stat().st_size)]
    for path in sorted(shutil.copytree(folder, scratch).rglob("*.sqlite")):
        with closing(sqlite3.connect(path)) as database:
            tables = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'").fetchall()
            asks = ["PRAGMA user_version", "PRAGMA journal_mode"]
            asks += [f"SELECT count(*) FROM {name}" for name, _ in tables]
            found += [tables, [database.execute(ask).fetchone() for ask in asks]]
    shutil.rmtree(scratch)
    return repr(found)


def kill_everywhere(start, original, out):
    seen = set()
    # A whole start first, so that no child has anything left to import.
    start(shutil.copytree(original, out / "unharmed"))
    gc.freeze()
    for statement in count():
        wreck = shutil.copytree(original, out / str(statement))
        if not is_killed(start, wreck, statement):
            return
        if (shape := outline(wreck, out / "scratch")) not in seen:
            seen.add(shape)
            print(wreck, flush=True)


def kill_service(out, path):
    from controller.service.lab import Lab
    from controller.site import load_site

    site = load_site(path)

    def start(state):
        with Lab(site, state, None):
            pass

    kill_everywhere(start, Path(path).with_suffix(".state"), out)


def kill_agent(out, original, url, token):
    from controller.agent import Agent
    from controller.client import Client

    def start(wallet):
        with Client(url, token) as client, Agent(client, wallet) as agent:
            agent.step()

    kill_everywhere(start, original, out)


if __name__ == "__main__":
    {"service": kill_service, "agent": kill_agent}[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])
