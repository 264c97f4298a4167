"""The methods that need a whole data set, and so run only on a host."""
