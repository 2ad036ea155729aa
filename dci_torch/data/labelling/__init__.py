"""Labelled spans from annotations, triggers and files beside a recording."""
