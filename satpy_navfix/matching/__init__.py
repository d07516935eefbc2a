"""Where the references appear in the image."""
