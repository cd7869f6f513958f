"""Users' files: tables and configs in, models and reports out."""
