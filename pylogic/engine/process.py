"""SWI-Prolog in a process of its own, for a program that needs `user`, modules or flags."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from pylogic.base.errors import MissingDependencyError, PylogicError
from pylogic.engine import janus

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"
_SECONDS_TO_STOP = 2

_parent: Connection  # in the child


class PrologProcess:
    """Has the calls of `janus.py`. `reply` answers what Prolog asks through `ask_parent`."""

    def __init__(self) -> None:
        if not janus.is_installed():
            raise MissingDependencyError(f"this needs SWI-Prolog: {janus.INSTALL_HINT}")
        environment = dict(os.environ)
        if environment.get("LC_ALL") in ("C", "POSIX"):  # where no accented path can be named
            environment["LC_ALL"] = "C.UTF-8"
        ours, theirs = socket.socketpair()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-c", _START, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=sys.__stderr__,  # standard output carries results
                env=environment,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is passed on only while it works for us
            )
        self._connection = Connection(ours.detach())
        self._lock = threading.RLock()
        self._clean_ups: deque[tuple[str, tuple[Any, ...]]] = deque()
        self.stop = weakref.finalize(self, _stop, self._child, self._connection)

    @property
    def is_running(self) -> bool:
        return self.stop.alive

    def ask(self, predicate: str, *inputs: Any, reply: Callable[[Any], Any] = str) -> Any:
        return self._call(predicate, inputs, True, reply)

    def tell(self, predicate: str, *inputs: Any) -> None:
        self._call(predicate, inputs, False, str)

    def tell_later(self, predicate: str, *inputs: Any) -> None:
        self._clean_ups.append((predicate, inputs))

    def _call(
        self, predicate: str, inputs: tuple[Any, ...], has_output: bool, reply: Callable[[Any], Any]
    ) -> Any:
        with self._lock:
            clean_ups = [self._clean_ups.popleft() for _ in range(len(self._clean_ups))]
            try:
                self._connection.send((clean_ups, predicate, inputs, has_output))
                kind, value = self._receive()
                while kind == "question":
                    self._connection.send(reply(value))
                    kind, value = self._receive()
            except (EOFError, OSError):
                self.stop()
                raise PylogicError("the process that ran SWI-Prolog has ended") from None
            except BaseException:
                self.stop()  # it is in the middle of a call
                raise
        if kind == "error":
            raise value
        return value

    def _receive(self) -> tuple[str, Any]:
        try:
            self._connection.poll(None)
        except KeyboardInterrupt as interrupt:
            self._child.send_signal(signal.SIGINT)
            if self._connection.poll(_SECONDS_TO_STOP) and self._connection.recv()[0] != "question":
                return "error", interrupt
            raise
        return self._connection.recv()


def _stop(child: subprocess.Popen[bytes], connection: Connection) -> None:
    child.kill()
    child.wait()
    connection.close()


def serve() -> None:
    """The child's whole life."""
    global _parent
    _parent = Connection(int(sys.argv[1]))
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    while True:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            clean_ups, predicate, inputs, has_output = _parent.recv()
        except (EOFError, OSError):
            return
        outcome: tuple[str, Any]
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            for name, arguments in clean_ups:
                janus.tell_later(name, *arguments)
            outcome = "value", (janus.ask if has_output else janus.tell)(predicate, *inputs)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        except (Exception, KeyboardInterrupt) as error:
            outcome = "error", error
        _parent.send(outcome)


def ask_parent(question: Any) -> Any:
    """For prolog/pylogic_loader.pl."""
    _parent.send(("question", question))
    return _parent.recv()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGKILL)
