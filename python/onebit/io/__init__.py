"""Files and sockets. Nothing here imports GNU Radio."""
