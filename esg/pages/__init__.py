"""Reports as single HTML pages: tables, notes and charts."""
