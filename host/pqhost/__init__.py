"""Host tools of pqedge."""
