"""`aofd bench`: measures aofd, and a Redis or Valkey beside it, on servers that it starts itself.

`suites` says what to measure, `loads` and `data_sets` measure it in a `lab`, and `results` keeps
the figures of every round. `targets`, `tables` and `charts` need nothing but those.
"""


class BenchError(Exception):
    """A measurement cannot be made, or could not be trusted."""
