"""A Pico 2 with an ADS131M08."""
