"""What was heard, and by what: from the rows as read to one flight and its antennas."""
