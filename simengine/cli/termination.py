"""Handle SIGTERM, from a scheduler or `kill`, with the same clean-up as Ctrl-C."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

EXIT_CODE = 128 + signal.SIGTERM
GRACE_SECONDS = 3.0


@contextmanager
def tidy_termination() -> Iterator[None]:
    """Turn SIGTERM into SystemExit, so that locks and temporary files are removed."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=_enforce, args=(receiver,), daemon=True).start()
    theirs = signal.set_wakeup_fd(sender.fileno())
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(EXIT_CODE))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.set_wakeup_fd(theirs)
        sender.close()


def _enforce(receiver: socket.socket) -> None:
    """Force an exit after a delay, as no handler runs while a solver holds the main thread."""
    with receiver:
        while numbers := receiver.recv(64):
            if signal.SIGTERM in numbers:
                time.sleep(GRACE_SECONDS)
                os._exit(EXIT_CODE)
