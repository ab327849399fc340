"""A seeded generator of Sahsuland, the fictitious country of the RIF manual. Nothing in it is real."""

from sahsuland_data.files import write_sahsuland

__all__ = ["write_sahsuland"]
