"""The station service: it collects monitors' records into an archive, and shows them. See docs/station.md."""
