#!/usr/bin/env python3
"""An example relay. Replace the class Encoder with calls to your vendor's SDK.

    provisioner station run ... --profile label --relay 'python3 relay.py HOST PORT'

Standard output belongs to the station. Never log or store the commands: a new
tag's keys can be computed from them.
"""
import json
import socket
import sys


class Encoder:
    """YOUR SDK GOES HERE. This stand-in reaches an encoder over TCP.

    Each frame is two bytes of length, high byte first, and a body. The encoder sends
    "tag" when one is in place, answers each command, and is told the result. An empty
    answer means that the tag has gone.
    """

    def __init__(self, host, port):
        self.stream = socket.create_connection((host, int(port))).makefile("rwb")

    def wait_for_tag(self):
        """Bring the next tag to the antenna, and activate it. Return False after the last."""
        return self._receive() == b"tag"

    def transmit(self, apdu):
        """Send a command once. Return the answer with its status, or nothing if the tag has gone."""
        self._send(apdu)
        return self._receive()

    def release(self, result):
        """Send the tag on if the result is "programmed" or "reset". Else set it aside."""
        self._send(result.encode())

    def _send(self, body):
        self.stream.write(len(body).to_bytes(2, "big") + body)
        self.stream.flush()

    def _receive(self):
        return self.stream.read(int.from_bytes(self.stream.read(2), "big"))


def ask(**message):
    """Write one line to the station, and return its reply."""
    print(json.dumps(message), flush=True)
    line = sys.stdin.readline()
    if not line:  # the station has stopped
        sys.exit()
    return json.loads(line)


encoder = Encoder(*sys.argv[1:])
while encoder.wait_for_tag():
    order = ask(event="tag")
    while "apdu" in order:
        response = encoder.transmit(bytes.fromhex(order["apdu"]))
        order = ask(response=response.hex()) if response else ask(event="lost")
    encoder.release(order["done"])
