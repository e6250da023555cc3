package scenario

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestTransactionsBeginWithTheirNumbers(t *testing.T) {
	sample := []byte("a real transaction")
	if tx := Cycle([][]byte{sample}, rand.New(rand.NewPCG(1, 1)))(nil, 7); Number(tx) != 7 || !bytes.Equal(tx[4:], sample[4:]) {
		t.Errorf("got %q", tx)
	}
	if a, b := Random(21)(nil, 1), Random(21)(nil, 2); len(a) != 21 || Number(b) != 2 || bytes.Equal(a[4:], b[4:]) {
		t.Errorf("got %x and %x", a, b)
	}
}
