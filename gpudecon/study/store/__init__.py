"""Keeps a study's days while it runs, and afterwards. docs/architecture.md says how the files here fit together."""
