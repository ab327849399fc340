"""Studies, from their specification to their stored results."""
