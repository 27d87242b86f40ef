"""End-to-end tests of `sealwire subnetra`, and an independent peer to run them against."""
