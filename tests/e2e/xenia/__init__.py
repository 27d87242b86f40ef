"""End-to-end tests of `sealwire xenia`."""
