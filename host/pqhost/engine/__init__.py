"""From inputs to results: replay, assessment, the host-only methods and the statistics of the standards."""
