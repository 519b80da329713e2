"""Draw the defects that form: how many, when, where and with which traits."""
