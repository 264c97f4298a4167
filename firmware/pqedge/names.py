"""`deploy` puts the names of all the other modules into this one, which a board loads first."""
