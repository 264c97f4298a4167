"""What every layer needs: errors, safe output, progress, wording, and text from bytes."""
