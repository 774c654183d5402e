"""`unaligned.py` on raw memory. The functions are in the `.pxd`, so that their callers inline them."""
