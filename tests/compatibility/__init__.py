"""What each release stored and offered, and the tests that hold later code to it.

`releases/<version>/` is written once, by `python -m tests.compatibility.record CHECKOUT`.
"""
