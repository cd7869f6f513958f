"""The study's tables in, matplotlib figures out."""
