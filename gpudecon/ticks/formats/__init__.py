"""Bytes to tables: compression, text, JSON, columnar and statistical files."""
