"""The transports: raw socket and VXI-11, on loopback."""
