"""The typed forms of a result, an assessment and a log record."""
