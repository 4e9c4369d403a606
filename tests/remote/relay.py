"""A TCP relay on loopback that can delay, cut off or fall silent."""
from __future__ import annotations

import contextlib
import queue
import socket
import threading
import time


class Relay:
    """Each direction is late by half of `round_trip` seconds, and a new connection by one more."""

    def __init__(self, target_port: int, round_trip: float = 0) -> None:
        self.target_port = target_port
        self.round_trip = round_trip
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self.listener.getsockname()[1]
        self.connections = 0
        self.http_requests = 0
        self.bytes = 0
        self.cuts: list[int] = []  # values of `bytes` at which the connection then in use is lost
        self.is_silent_when_cut = False
        self.mutex = threading.Lock()
        threading.Thread(target=self.accept, daemon=True).start()

    def __enter__(self) -> Relay:
        return self

    def __exit__(self, *_: object) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                self.connections += 1
                threading.Thread(target=self.serve, args=(client,), daemon=True).start()

    def serve(self, client: socket.socket) -> None:
        time.sleep(self.round_trip)
        with client, socket.create_connection(("127.0.0.1", self.target_port)) as server:
            back = threading.Thread(target=self.carry, args=(server, client), daemon=True)
            back.start()
            self.carry(client, server)
            back.join()

    def count(self, data: bytes) -> bool:
        """Whether the connection is to go on."""
        with self.mutex:
            self.bytes += len(data)
            self.http_requests += data.startswith((b"GET /", b"PUT /", b"HEAD /", b"POST /", b"DELETE /"))
            return not (self.cuts and self.bytes >= self.cuts[0] and self.cuts.pop(0))

    def carry(self, source: socket.socket, sink: socket.socket) -> None:
        in_flight: queue.Queue[tuple[float, bytes]] = queue.Queue(256)
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sender = threading.Thread(target=self.deliver, args=(in_flight, sink), daemon=True)
        sender.start()
        with contextlib.suppress(OSError):
            while (data := source.recv(1 << 18)) and self.count(data):
                in_flight.put((time.monotonic() + self.round_trip / 2, data))
            while self.is_silent_when_cut and source.recv(1 << 18):
                pass
        in_flight.put((0, b""))
        sender.join()

    @staticmethod
    def deliver(in_flight: queue.Queue[tuple[float, bytes]], sink: socket.socket) -> None:
        for due, data in iter(in_flight.get, (0, b"")):
            if (pause := due - time.monotonic()) > 0:
                time.sleep(pause)
            with contextlib.suppress(OSError):
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
