"""From a manifest and its files to the database."""
