"""Arrays in, distributions out. Nothing here reads or writes a file."""
