package sidecar

// inOrder moves each transaction behind those that it needs.
func inOrder(txs []Transaction) []Transaction {
	providers := make(map[string]int, len(txs))
	for i, tx := range txs {
		providers[tx.Provides] = i
	}
	ordered, seen := make([]Transaction, 0, len(txs)), make([]bool, len(txs))
	var place func(i int)
	place = func(i int) {
		if seen[i] {
			return
		}
		seen[i] = true
		for _, name := range txs[i].Needs {
			if provider, ok := providers[name]; ok {
				place(provider)
			}
		}
		ordered = append(ordered, txs[i])
	}
	for i := range txs {
		place(i)
	}
	return ordered
}
