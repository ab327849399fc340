"""Spatial filtering as in DMAP IV, the tools that prepare its files, and the circular cluster scan."""
