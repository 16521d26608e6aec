"""A summary in the words that an engineer reads first, for the page and the console."""
