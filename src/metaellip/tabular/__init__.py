"""Users' tables, as files in and out."""
