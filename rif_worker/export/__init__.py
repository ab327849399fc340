"""Builds a study's ZIP."""
