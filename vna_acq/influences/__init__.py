"""Noise, linearity, connector, cable and drift."""
