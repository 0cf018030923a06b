"""Other tools' network files; one module a format."""

from vna_acq.formats.networks import read_network, write_network

__all__ = ["read_network", "write_network"]
