"""From a reader's description of a file to its header and its particles."""
