package bound

import (
	"testing"
)

func TestEachBoundHasANameOfItsOwnAndARange(t *testing.T) {
	names := map[string]bool{"": true}
	for _, b := range All() {
		least, usual := b.Range()
		if names[b.String()] || least > usual || (least == 0) != (usual == 0) {
			t.Errorf("bound %d is %q, from %d to %d", b, b, least, usual)
		}
		names[b.String()] = true
	}
}

func TestTheNilSetHasTheUsualValues(t *testing.T) {
	var s *Set
	_, usual := Claims.Range()
	if s.Of(Claims) != usual || s.Full(Claims, usual-1) || !s.Full(Claims, usual) {
		t.Fatalf("its value is %d", s.Of(Claims))
	}
}

func TestASetCountsEachTimeThatAShrunkenBoundIsReached(t *testing.T) {
	var s Set
	s.Shrink(Claims, 3)
	for size := range 5 {
		if full := s.Full(Claims, size); full != (size >= 3) {
			t.Errorf("at %d, full is %v", size, full)
		}
	}
	if s.Count(Claims) != 2 || s.Count(Names) != 0 {
		t.Errorf("it was reached %d times, and another %d", s.Count(Claims), s.Count(Names))
	}
}
