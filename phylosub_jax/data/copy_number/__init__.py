"""Copy number from a row's columns, from a segment table, and from the patient's sex."""
