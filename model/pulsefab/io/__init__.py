"""Reading and writing files: text, tables, pictures and folders, and progress on stderr."""
