"""Guided and unattended measurement procedures."""
