"""The promises to users of release 0.1, checked against that release itself."""
