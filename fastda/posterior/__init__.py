"""The result of `sample`: relabelling, summary, prediction and export."""
