"""Enrolment and key rotation."""
