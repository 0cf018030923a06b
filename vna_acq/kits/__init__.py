"""Calibration kits and the models of their standards."""
