"""The targets that users build: lifetimes, degradation paths and warranty charts."""
