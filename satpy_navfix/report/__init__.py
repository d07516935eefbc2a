"""What people look at: plots, the HTML page, the diagnostic picture and an archive's summary."""
