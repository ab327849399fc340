"""One module for each type of study, named after it, with a function `analyse(Inputs) -> Analysis`."""
