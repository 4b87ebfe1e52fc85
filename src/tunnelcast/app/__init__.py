"""`tunnelcast app`: pages served on this machine, over the files of one folder. It uses the public names alone."""
