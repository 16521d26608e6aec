"""From the stream of results to the page's charts, in bounded memory."""
