"""IEEE C37.118.2-2011: the frames, a server for them, and the sink block that joins the two."""
