"""First passage on a spline clock."""
