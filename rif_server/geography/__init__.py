"""Loaded geographies: their hierarchy, shapes, tiles and selections."""
