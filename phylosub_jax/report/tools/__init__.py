"""The result as the input files of other tools."""
