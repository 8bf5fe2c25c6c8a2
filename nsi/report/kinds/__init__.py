"""What the report says and draws for each kind of outcome."""
