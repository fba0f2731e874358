"""Results for people: terminal, files, pages and the paper's tables."""
