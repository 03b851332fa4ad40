"""Files of named arrays, each read through its own library."""
