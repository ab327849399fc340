"""What each type of study puts into its export: one module for each type, named after it, with a `Chapter`."""
