"""The paper's tables and figures, beside what our methods give now (docs/drgf.md)."""
