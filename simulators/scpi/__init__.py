"""SCPI syntax, independent of any instrument."""
