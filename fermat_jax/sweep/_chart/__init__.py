"""Charts of a table of results: a line for each method, and a panel for each other setting."""
