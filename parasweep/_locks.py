"""Locks that hold across the nodes of a cluster, and that nobody has to break by hand.

`flock` will not do: on GPFS, and on Lustre with `localflock`, it succeeds on every node at once.
So whoever wants a lock makes an empty file, whose name tells the process and its machine, and has
the lock if it then finds no other such file. That works on a full disk, and on Windows.

A holder on this machine is gone when its process is. A holder on another machine touches its file
as a heartbeat, and is gone after `SECONDS_TO_LAPSE` without one.
"""

import hashlib
import os
import random
import re
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from parasweep.errors import InputError, tell

SECONDS_TO_LAPSE = 60.0
_SECONDS_BETWEEN_BEATS = 2.0
_BEATS_TO_WATCH = 5  # However old a file looks, since the clocks of two machines may differ.
_SECONDS_BETWEEN_TRIES = 0.05
_HOLDER = re.compile(r"@(?P<host>[\w.-]*)@(?P<machine>\w+)@(?P<pid>\d+)@(?P<started>\d+)@\w+")
_JITTER = random.SystemRandom()  # A user's seed must neither be disturbed nor align two rivals.

_held: set[Path] = set()
_wanted: set[str] = set()
"""The names of this process's files, from before they are made. Any other is a leftover."""


class _Holder(NamedTuple):
    file: Path
    host: str
    machine: str
    pid: int
    started: int

    def is_alive(self) -> bool | None:
        """Tell whether its process runs, or return None if that cannot be seen from here."""
        if self.machine != _this_machine():
            return None
        if not psutil.pid_exists(self.pid):
            return False
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            if int(process.create_time()) == self.started:
                return self.pid != os.getpid() or self.file.name in _wanted
        return None  # The number may have gone to another process, or the clock has been set.

    def last_beat(self) -> float:
        with self.file.open("rb") as file:  # NFS asks its server again only on opening.
            return os.fstat(file.fileno()).st_mtime


@contextmanager
def locked(path: Path, patience: float = float("inf")) -> Iterator[None]:
    """Hold the lock called `path`, or raise TimeoutError if it is in use for `patience` seconds.

    The lock of a silent machine is waited for until it lapses, whatever the patience. The lock's
    file, and its folder if that is then empty, are removed on the way out.
    """
    host, process = re.sub(r"[^\w.-]", "", socket.gethostname())[:40], psutil.Process()
    parts = (host, _this_machine(), process.pid, int(process.create_time()), secrets.token_hex(4))
    mine, released = Path("@".join(map(str, [path.absolute(), *parts]))), threading.Event()
    _wanted.add(mine.name)
    try:
        _acquire(path.absolute(), mine, time.monotonic() + patience)
        _held.add(mine)
        threading.Thread(target=_beat, args=(mine, released), daemon=True).start()
        yield
    finally:
        released.set()
        _held.discard(mine)
        _wanted.discard(mine.name)
        with suppress(OSError):
            mine.unlink()
            mine.parent.rmdir()


def is_locked(path: Path) -> bool:
    """Tell at once whether the lock seems to be in use."""
    for holder in _holders(path):
        with suppress(OSError):
            is_alive, silence = holder.is_alive(), time.time() - holder.last_beat()
            if is_alive or (is_alive is None and silence < SECONDS_TO_LAPSE):
                return True
    return False


def check_locks_in(folder: Path) -> None:
    """Stop a process that has lost one of its locks in `folder`, before it changes anything."""
    for file in set(_held):
        if file.is_relative_to(folder) and not file.exists() and file in _held:
            raise InputError(
                f"another run has taken over the work in {folder}, or has discarded it, while this "
                "one was suspended or cut off. Run again"
            )


def _acquire(path: Path, mine: Path, deadline: float) -> None:
    first_seen: dict[Path, tuple[float, float]] = {}
    while True:
        if not (holders := _holders(path)):
            _make_folder(path.parent)
            with suppress(FileNotFoundError):  # The last holder has just removed the folder.
                mine.touch()
                if [holder.file for holder in _holders(path)] == [mine]:
                    path.unlink(missing_ok=True)  # A killed run that used `flock` leaves this.
                    return
                mine.unlink()  # Of two that came together, both step back.
        for holder in holders:
            with suppress(FileNotFoundError):
                if (is_alive := holder.is_alive()) is None:
                    is_alive = _has_heartbeat(holder, first_seen)
                if is_alive is False:
                    holder.file.unlink()
                elif is_alive and time.monotonic() >= deadline:
                    raise TimeoutError(f"process {holder.pid} on {holder.host}")
        time.sleep(_JITTER.uniform(0, 2 * _SECONDS_BETWEEN_TRIES))


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:  # Also if the last holder removes it between Python's two looks at it.
        if folder.is_file() or folder.is_symlink():
            raise


def _has_heartbeat(holder: _Holder, seen: dict[Path, tuple[float, float]]) -> bool | None:
    """Look at a holder's file once more, and return None while it is too early to tell.

    `seen` keeps the time of each file's last beat, and when that beat was first noticed.
    """
    beat, now = holder.last_beat(), time.monotonic()
    earlier, since = seen.setdefault(holder.file, (beat, now))
    if beat != earlier:
        seen[holder.file] = (beat, now)
        return True
    if now - since < _BEATS_TO_WATCH * _SECONDS_BETWEEN_BEATS:
        return None
    if max(now - since, time.time() - beat) > SECONDS_TO_LAPSE:
        return False
    _announce_wait(holder.host)
    return None


@cache
def _announce_wait(host: str) -> None:
    tell(f"A run on {host} has gone silent. Its lock lapses within {SECONDS_TO_LAPSE:.0f} s.")


def _holders(path: Path) -> list[_Holder]:
    names: list[str] = []
    with suppress(FileNotFoundError, NotADirectoryError):
        names = [file.name for file in path.parent.iterdir() if file.name.startswith(path.name)]
    return [
        _Holder(path.with_name(name), it["host"], it["machine"], int(it["pid"]), int(it["started"]))
        for name in names
        if (it := _HOLDER.fullmatch(name, len(path.name)))
    ]


def _beat(file: Path, released: threading.Event) -> None:
    while not released.wait(_SECONDS_BETWEEN_BEATS):
        with suppress(OSError):
            os.utime(file)


def _this_machine() -> str:
    """Name the processes that this one can see. Containers may share a host name and not those."""
    facts = [socket.gethostname()]
    with suppress(OSError):
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        facts.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
