"""The numerics of one elliptical law: its boxes, conditional laws, tails and censored rows."""
