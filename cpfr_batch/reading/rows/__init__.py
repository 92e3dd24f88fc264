"""Rules for rows that several input tables share."""
