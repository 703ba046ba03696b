"""The studies behind docs/validation.md. README.md in this folder says how to run and add one."""
