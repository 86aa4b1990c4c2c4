"""What users pass in, as a checked table with names and labels."""
