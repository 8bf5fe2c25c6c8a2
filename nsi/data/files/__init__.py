"""From bytes to rows: streams, encodings, numbers, labels and workbooks."""
