"""From bytes to cells: archives, encodings, sheets and numbers."""
