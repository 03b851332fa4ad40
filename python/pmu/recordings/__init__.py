"""One interface to every recording, and a reader for each format."""
