"""The workbench in the browser. It calls the public functions, and computes nothing itself."""
