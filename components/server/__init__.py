"""What the panels share on the server: its guards, caches and jobs."""
