"""What `make install`, `make deb` and `make router` produce, used as their users would."""
