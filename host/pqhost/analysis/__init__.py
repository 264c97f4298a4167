"""Methods that need a whole data set, phasor tables, and the four papers' experiments."""
