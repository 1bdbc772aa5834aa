"""A plan in words and figures: one self-contained HTML page, and the facts that the terminal shows too."""
