"""From format 3 to 4. Format 3 left the meaning of its draws to the program, so that is worked out here, once."""
