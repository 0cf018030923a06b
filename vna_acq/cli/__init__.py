"""The vna-acq command."""
