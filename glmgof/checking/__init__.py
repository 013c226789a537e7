"""`check`, `mend` and their kin. Start reading here."""
