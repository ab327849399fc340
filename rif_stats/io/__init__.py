"""The one reader of users' tables and boundary files."""
