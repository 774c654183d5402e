"""`unaligned.py` on raw memory. The functions are in the `.pxd`, so that callers inline them."""
