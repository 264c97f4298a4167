"""Binary files of whole arrays, each read through its library."""
