"""Counts the DNS queries that arrive at each IPv4 address on loopback, from a packet capture."""

import socket
import struct
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

ETH_P_IP, SOL_PACKET, PACKET_STATISTICS, SO_RCVBUFFORCE = 0x0800, 263, 6, 33
BUFFER_BYTES = 256 << 20
PORT = (53).to_bytes(2)
SYN = 0x02


@dataclass
class TcpStream:
    """What a client has sent on one connection. A segment may hold several messages, or part of one."""

    next_sequence: int
    unread: bytes = b""

    def count_messages(self, sequence: int, payload: bytes) -> int:
        """How many messages this segment completes. Bytes that were sent before do not count again."""
        new = payload[(self.next_sequence - sequence) % 2**32 :]
        self.next_sequence += len(new)
        self.unread += new
        messages = 0
        while len(self.unread) >= (end := 2 + int.from_bytes(self.unread[:2])):
            self.unread = self.unread[end:]
            messages += 1
        return messages


class QueryCapture:
    """Captures during the `with` block."""

    def __init__(self) -> None:
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        # Only root may pass net.core.rmem_max.
        with suppress(PermissionError):
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
        self.socket.bind(("lo", ETH_P_IP))
        self.socket.settimeout(0.2)
        self.received: Counter[bytes] = Counter()
        self.streams: dict[bytes, TcpStream] = {}
        self.is_stopped = False
        self.thread = threading.Thread(target=self.read)

    def read(self) -> None:
        while not self.is_stopped:
            with suppress(TimeoutError):
                self.count(self.socket.recv(65536))

    def count(self, packet: bytes) -> None:
        protocol, addresses, segment = packet[9], packet[12:20], packet[(packet[0] & 15) * 4 :]
        if segment[2:4] != PORT:
            return
        if protocol == socket.IPPROTO_UDP:
            self.received[addresses[4:]] += 1
        elif protocol == socket.IPPROTO_TCP:
            connection, sequence = addresses + segment[:2], int.from_bytes(segment[4:8])
            if segment[13] & SYN:
                self.streams[connection] = TcpStream(sequence + 1)
            elif payload := segment[(segment[12] >> 4) * 4 :]:
                self.received[addresses[4:]] += self.streams[connection].count_messages(sequence, payload)

    def so_far(self) -> Counter[str]:
        """By the server's address."""
        _, dropped = struct.unpack("II", self.socket.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))
        if dropped or not self.thread.is_alive():
            raise RuntimeError("the capture has missed packets; run as root, or raise net.core.rmem_max")
        return Counter({socket.inet_ntoa(address): count for address, count in dict(self.received).items()})

    def __enter__(self) -> Self:
        self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_stopped = True
        self.thread.join()
        self.socket.close()
