"""scikit-learn estimators for lifetimes that end when wear crosses a threshold."""

__version__ = "0.1.0"
