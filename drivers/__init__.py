"""Analyzer drivers."""
