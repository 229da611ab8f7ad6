"""From text, arrays and workbooks to rows of numbers."""
