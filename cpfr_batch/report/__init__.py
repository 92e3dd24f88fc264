"""Pages, workbooks and charts for people."""
