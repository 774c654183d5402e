"""`aofd bench`: measures aofd, and a Redis or Valkey beside it, on servers that it starts itself.

`suites` says what to measure. `loads`, `many_keys`, `memory`, `commands`, `large_values` and
`queues` measure it on a `harness`, and `results` keeps the figures of every round. `metrics`,
`tables` and `charts` need nothing but those.
"""


class BenchError(Exception):
    """A measurement cannot be made, or could not be trusted."""
