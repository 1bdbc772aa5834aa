"""Unit tables: a row for each unit or fuel, in CSV, TSV or xlsx (docs/cases.md)."""
