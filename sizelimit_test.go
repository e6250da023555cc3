package strokkur

import "testing"

func sizeLimit(bytes int) option { return func(c *Config) { c.MaxTransactionSize = bytes } }

func TestNodesLinkAtTheSmallerSizeLimit(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(sizeLimit(4<<20), sizeLimit(5000))
		for i, from := range line {
			txs := append(transactions(uint64(i), 100, 200), transactions(uint64(i+2), 1, 5000)...)
			w.submit(from, txs...)
			w.expect(line[1-i], txs...)
			if got := from.Status().Links[0].MaxTransactionSize; got != 5000 {
				w.Errorf("node %d gives the link's limit as %d", i+1, got)
			}
		}
	})
}
