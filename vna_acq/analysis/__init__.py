"""From a run folder to results."""
