"""Fixtures that give a test suite a simulated bench."""
