"""From a request to its reply: registry, admission, executor, blocking and dispatcher."""
