"""What people look at: terminal tables, plots and HTML. A view shows a result and computes none."""
