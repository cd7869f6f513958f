"""Tables or fits in, matplotlib figures out."""
