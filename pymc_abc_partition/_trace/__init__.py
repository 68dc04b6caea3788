"""Reading a trace, of any format and any shape."""
