"""Namespaces, processes and traffic for end-to-end tests. Knows no sealwire protocol."""
