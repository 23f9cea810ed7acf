"""Particles turned into pixels."""
