"""Commands on keys. Their `Call` has a database, a reply and a log, and reaches no further."""
