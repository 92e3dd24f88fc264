"""What a run publishes: its tables, the page, the workbook and the exports."""
