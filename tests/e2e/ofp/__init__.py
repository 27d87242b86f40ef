"""End-to-end tests of `sealwire ofp`."""
