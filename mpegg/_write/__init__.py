"""What the writer does for a whole file: grouping rows, numbering sequences, and the containers."""
