"""python slow_switch.py MILLISECONDS PORT...: a switch that holds each frame for so long.

Not every kernel has netem, which would do the same.
"""

import select
import socket
import sys
import time
from collections import deque

_ALL_PROTOCOLS = 3
_SOL_PACKET, _PACKET_VNET_HDR = 263, 15
_HEADER = 10  # bytes before each frame, which say what the kernel has yet to checksum and cut up
_SO_RCVBUFFORCE = 33


def _port(name):
    port = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
    port.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
    port.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**26)
    port.bind((name, _ALL_PROTOCOLS))
    return port


def main(milliseconds, *names):
    ports, port_of, held = [_port(name) for name in names], {}, deque()
    print("ready", flush=True)
    while True:
        patience = max(held[0][0] - time.monotonic(), 0) if held else None
        for port in select.select(ports, [], [], patience)[0]:
            frame, (_, _, direction, *_) = port.recvfrom(2**17)
            if direction != socket.PACKET_OUTGOING:
                port_of[frame[_HEADER + 6 : _HEADER + 12]] = port
                held.append((time.monotonic() + float(milliseconds) / 1000, port, frame))
        while held and held[0][0] <= time.monotonic():
            _, source, frame = held.popleft()
            known = port_of.get(frame[_HEADER : _HEADER + 6])
            for port in [known] if known else set(ports) - {source}:
                port.send(frame)


if __name__ == "__main__":
    main(*sys.argv[1:])
