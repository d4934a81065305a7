"""Loads liblsl with its log quiet and, unless the user has configured it, discovery kept to this computer."""

import os
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from skyvcg.errors import SkyvcgError

_INSTALL = 'pip install "skyvcg[lsl]"'
_LOOPBACK = "127.0.0.1"
_QUERY_PORT = 16571  # LSL's own defaults
_OUTLET_PORTS = range(16572, 16604)
_QUIET = "\n[log]\nlevel = -3\n"


@contextmanager
def library(own_ports: Mapping[str, int]) -> Iterator[ModuleType]:
    """pylsl, configured. liblsl reads its configuration once, so this must be its first use.

    The caller keeps its outlets' query ports in `own_ports`, since they may lie outside LSL's range.
    """
    users = _users_configuration()
    try:
        pylsl = import_module("pylsl")
    except ImportError as error:
        raise SkyvcgError(f"Lab Streaming Layer needs pylsl: {_INSTALL}") from error
    except (RuntimeError, OSError) as error:
        raise SkyvcgError(
            f"pylsl cannot load liblsl. Set PYLSL_LIB to it, or try in a new environment: {_INSTALL}"
        ) from error
    try:
        pylsl.set_config_content(_quietened(_private_configuration() if users is None else users))
    except (AttributeError, NotImplementedError) as error:
        raise SkyvcgError(f"This pylsl or its liblsl is too old: {_INSTALL} --upgrade pylsl") from error
    if users is None:
        with _relayed_queries(own_ports):
            yield pylsl
    else:
        yield pylsl


def _users_configuration() -> str | None:
    """The first file of those that liblsl looks for."""
    named = os.environ.get("LSLAPICFG")
    usual = ("lsl_api.cfg", os.path.expanduser("~/lsl_api/lsl_api.cfg"), "/etc/lsl_api/lsl_api.cfg")
    path = named or next(filter(os.path.exists, usual), None)
    try:
        return None if path is None else Path(path).read_text("utf-8-sig", errors="replace")
    except OSError as error:
        # liblsl would carry on with its defaults, which answer the whole network.
        raise SkyvcgError(f"Cannot read the LSL configuration {path}: {error.strerror}.") from error


def _private_configuration() -> str:
    """With no address to listen on, liblsl leaves the query port to `_relayed_queries`."""
    return (
        f"[ports]\nIPv6 = disable\nBasePort = {_OUTLET_PORTS.start}\nPortRange = {len(_OUTLET_PORTS)}\n"
        f"[multicast]\nResolveScope = machine\nMachineAddresses = {{}}\nInterfaces = {{{_LOOPBACK}}}\n"
        f"[lab]\nKnownPeers = {{{_LOOPBACK}}}\n"
    )


def _quietened(configuration: str) -> str:
    has_log = any(line.startswith("[log]") for line in configuration.splitlines())
    return configuration if has_log else configuration + _QUIET


@contextmanager
def _relayed_queries(own_ports: Mapping[str, int]) -> Iterator[None]:
    """Pass each query from this computer to every outlet on it. They answer the asker themselves.

    liblsl's outlets can share the query port on loopback, but then only one of them hears each query.
    A program with liblsl 1.17 and its default settings would find one stream.
    """
    done = threading.Event()
    with socket.socket(type=socket.SOCK_DGRAM) as queries, socket.socket(type=socket.SOCK_DGRAM) as onward:

        def relay() -> None:
            while not done.is_set():
                with suppress(OSError):  # the timeout, above all
                    query = queries.recv(65536)
                    if query.startswith(b"LSL:shortinfo"):
                        for port in {*_OUTLET_PORTS, *own_ports.values()}:
                            onward.sendto(query, (_LOOPBACK, port))

        try:
            for option in ("SO_REUSEADDR", "SO_REUSEPORT"):
                if hasattr(socket, option):
                    queries.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
            queries.bind((_LOOPBACK, _QUERY_PORT))
            onward.bind((_LOOPBACK, 0))
        except OSError as error:
            raise SkyvcgError(
                f"Cannot listen for LSL on UDP port {_QUERY_PORT}: {error.strerror}."
            ) from error
        queries.settimeout(0.1)
        thread = threading.Thread(target=relay, name="LSL queries", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
