"""Pictures of foci, Fermat points, k-ellipses and subdivisions, with matplotlib."""
