"""Results of the real procedures and analysis, compared with the truth of simulated benches."""
