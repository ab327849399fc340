"""Loaded populations, health data and covariates."""
