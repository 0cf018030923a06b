"""A plain VISA client for the simulator's own tests. It shares nothing with the drivers."""

import contextlib
import socket

import numpy as np
import pyvisa

from vna_acq.simulators import Simulator
from vna_acq.simulators.physics import BenchDescription

QUIET = BenchDescription().ideal()


def open_link(sim, timeout=5000):
    link = pyvisa.ResourceManager("@py").open_resource(
        sim.resource, read_termination="\n", timeout=timeout
    )
    skip_nagle(link)
    return link


def skip_nagle(link):
    if link.resource_name.endswith("SOCKET"):
        interface = link.visalib.sessions[link.session].interface
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Client:
    def __init__(self, sim):
        self.sim = sim
        self.link = open_link(sim)

    def send(self, *messages):
        """Write messages, none of which may be refused."""
        before = len(self.sim.rejected)
        for message in messages:
            self.link.write_raw((message.encode() if isinstance(message, str) else message) + b"\n")
        assert self.sim.rejected[before:] == []

    def ask(self, message):
        return self.link.query(message)

    def refusal(self, message):
        """The code with which a message is refused, or 0."""
        before = len(self.sim.rejected)
        self.link.write(message)
        refused = self.sim.rejected[before:]
        return refused[0][1] if refused else 0

    def payload(self, message):
        self.link.write(message)
        self.link.read_termination = None
        size = int(self.link.read_bytes(int(self.link.read_bytes(2)[1:])))
        data = self.link.read_bytes(size + 1)
        self.link.read_termination = "\n"
        assert data[-1:] == b"\n"
        return data[:-1]

    def reals(self, message, dtype="<f8"):
        return np.frombuffer(self.payload(message), dtype)

    def complexes(self, message):
        return self.reals(message).view(complex)


@contextlib.contextmanager
def connected(model, *, protocol="socket", bench=QUIET, firmware=None, real_time=False, **options):
    """A client of a preset instrument on a bench without noise, unless told otherwise."""
    options = {"state": "preset"} | ({"greeting": "none"} if model[0] == "m" else {}) | options
    arguments = {"bench": bench, "firmware": firmware, "real_time": real_time, "options": options}
    with Simulator(model, protocol=protocol, **arguments) as sim:
        client = Client(sim)
        try:
            yield client
        finally:
            client.link.close()


def as_block(payload):
    return f"#8{len(payload):08d}".encode() + payload


def raw_of(sim, f):
    """The raw S-parameters of what is connected to a bench without noise."""
    return sim.bench.sweep(f).s
