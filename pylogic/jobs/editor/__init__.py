"""The diagram editor: a page in `static`, and the server behind it."""
