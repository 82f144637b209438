"""The results of `tailwatch fit`: making them, and showing them."""
