"""Plans, the journal and the run folder."""
