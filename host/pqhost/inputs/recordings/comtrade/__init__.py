"""IEEE C37.111 (COMTRADE), read and written."""
