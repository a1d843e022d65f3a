"""One module for each family of formats. Each brings a file to a `Table`."""
