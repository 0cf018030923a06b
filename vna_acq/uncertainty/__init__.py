"""Uncertain arrays, mechanisms, budgets, coverage and Monte Carlo."""
