"""From the bytes of each file format to blocks of cells."""
