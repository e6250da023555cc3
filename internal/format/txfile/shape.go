package txfile

import (
	"fmt"
	"math/bits"
)

const (
	// Nobody wraps text at fewer than leastWrap characters.
	leastWrap = 16
	// Lines of one width are likely to be generated transactions if they are wider
	// than mostEvenWrap. That is 64 bytes in hex, and no chain's are so small.
	mostEvenWrap = 128
)

// shape follows the widths of a file's lines. It finds what checkNotWrapped must
// let pass, since whole transactions can look the same: one value cut at an
// unusual width, or whose last line is full.
type shape struct {
	lines, width int  // width is the first line's
	shortLast    bool // the last line so far is narrower
	ended        bool // it is narrower or padded, so no part of the same value can follow
	separate     bool // the lines cannot be one value
}

func (s *shape) add(line string) {
	if s.lines == 0 {
		s.width = len(line)
	}
	_, prefixed := cutHexPrefix(line)
	ownEnds := prefixed && s.lines > 0 && LooksLikeHex(line) || unquote(line) != line
	s.separate = s.separate || s.ended || len(line) > s.width || ownEnds
	s.shortLast = len(line) < s.width
	s.ended = s.shortLast || line[len(line)-1] == '='
	s.lines++
}

func (s *shape) mayBeWrapped() bool {
	switch {
	case s.separate || s.lines < 2 || s.width < leastWrap:
		return false
	case s.width <= mostEvenWrap:
		return true
	}
	// A few transactions may have this shape by chance, but seldom at a width that a person would choose.
	roundWidth := bits.OnesCount(uint(s.width)) == 1
	return s.shortLast && (s.lines > 3 || roundWidth)
}

func (s *shape) doubt() string {
	return fmt.Sprintf("its %d lines were taken for as many transactions, but may be one that is cut at %d characters, as by xxd -p: "+
		"give --format wrapped to join them, or --format lines if each is a transaction", s.lines, s.width)
}
