"""The posterior over a tumour's lineage trees, from bulk read counts."""
