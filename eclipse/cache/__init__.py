"""What is kept on disk between runs, to save time. Deleting any of it changes no result."""
