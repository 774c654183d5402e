"""The coordinator's side of the writer, the loader and the rewriter."""
