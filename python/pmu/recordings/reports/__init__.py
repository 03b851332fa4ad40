"""Tables of reports, ours and other tools'."""
