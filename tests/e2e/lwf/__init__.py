"""End-to-end tests of `sealwire lwf`."""
