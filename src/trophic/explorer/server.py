"""`explore`: serve the page on this computer until the user stops it."""

from __future__ import annotations

import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn

from trophic.arguments import as_model, whole_number
from trophic.errors import ComputationError, InputError
from trophic.explorer.application import application
from trophic.files import PathLike, check_writable, write_atomically
from trophic.model.model import Model, anatomy

_LOOPBACK = "127.0.0.1"


def explore(
    model: Model | PathLike = "rosenzweig-macarthur",
    *,
    port: int | None = None,
    browser: bool = True,
    out: PathLike | None = None,
) -> None:
    """Open a live phase plane in the browser, and serve it until interrupted with Ctrl-C.

    Args:
        model: The model to start with: a model, a catalogue name or a path.
        port: The port on 127.0.0.1. By default, any that is free.
        browser: Whether to open the page. Its address is printed either way.
        out: In place of serving, write one .html file to hand out. It sketches a model of one or
            two variables in any browser, with no Python.

    The page needs no network, and only this computer can reach it.
    """
    if out is not None:
        return _write_page(as_model(model), out, port)
    with suppress(KeyboardInterrupt), serving(as_model(model), port) as address:
        print(f"The explorer is at {address}", flush=True)
        print("Press Ctrl-C to stop it.", file=sys.stderr, flush=True)
        if browser:
            # Some browsers keep the call waiting for as long as they are open.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while True:
            time.sleep(0.2)  # Jupyter's interrupt on Windows is only heard between sleeps


def _write_page(model: Model, path: PathLike, port: int | None) -> None:
    from trophic.explorer.handout.page import page

    if port is not None:
        raise InputError("A page that is written to a file needs no port. Leave 'port' out.")
    inputs = anatomy(model).system.source.paths
    check_writable(path, inputs)
    if Path(path).suffix.lower() != ".html":
        raise InputError(f"Cannot write {path}: the page's name must end in .html.")
    write_atomically(path, page(model), inputs)


def _listen(port: int) -> socket.socket:
    # asyncio sends small packets without delay only on sockets that name their protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if sys.platform != "win32":  # where this would let two servers share a port
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((_LOOPBACK, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"Cannot serve on port {port}: {error.strerror}. Choose another, or leave it out."
        ) from None
    return listener


@contextmanager
def serving(model: Model, port: int | None = None) -> Iterator[str]:
    """Serve the page, and give its address. A thread does it, as a notebook has its own loop."""
    with _listen(0 if port is None else whole_number(port, "The port", 0, 65535)) as listener:
        port = int(listener.getsockname()[1])
        settings = uvicorn.Config(
            application(model, port),
            loop="asyncio",
            ws="none",
            lifespan="on",
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                thread.join(0.01)
                if not thread.is_alive():
                    raise ComputationError("The explorer's server could not start.")
            yield f"http://{_LOOPBACK}:{port}/"
        finally:
            server.should_exit = True
            thread.join()
