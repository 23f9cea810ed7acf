"""What all readers share: opening files, options, units, and describing the contents."""
