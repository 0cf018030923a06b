"""Simulated analyzers and benches."""
