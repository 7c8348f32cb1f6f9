"""Tables in: reading, checking and kin-finder formats."""
