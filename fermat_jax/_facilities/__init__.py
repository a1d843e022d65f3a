"""Several facilities: the search for a placement, and for prices that bound its gap. Untrusted."""
