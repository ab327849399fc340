"""R, through rpy2, in a process of its own."""
