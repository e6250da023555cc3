package ledger

// Records counts the transactions that are wanted, with the validator or in the outbox.
func (l *Ledger) Records() int { return len(l.records) }
