"""What a stream is made of, in memory and in files: ids, nodes, and indexes over both."""
