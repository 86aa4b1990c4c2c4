"""Reading data files as people save them, with a note for whatever had to be inferred."""
