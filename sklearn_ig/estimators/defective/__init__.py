"""A defective fraction: the limited failure population of Meeker (1987)."""
