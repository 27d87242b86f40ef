"""End-to-end tests of `sealwire lewes`."""
