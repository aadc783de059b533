"""Turns agents' methods into machine code. `docs/architecture.md` explains how."""
