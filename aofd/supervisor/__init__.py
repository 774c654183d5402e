"""`aofd serve`: the process that starts the coordinator and the writer and keeps them running."""
