"""Close-kin mark-recapture."""
