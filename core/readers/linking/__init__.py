"""From hits and station tables to records in which each hit has its antenna."""
