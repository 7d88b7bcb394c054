"""YAML to frozen objects, and the expression language."""
