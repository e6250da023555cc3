package textfile

import (
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns the text as UTF-8, with its byte-order mark if it had one. It
// first reads up to four bytes. Without a mark, it goes by the zeros of a first
// character that is ASCII.
func Decode(r io.Reader) io.Reader {
	head := make([]byte, 4)
	n, err := io.ReadFull(r, head[:2])
	if err == nil && (head[0] == 0 || head[1] == 0 || head[0] >= 0xfe) {
		n, err = io.ReadFull(r, head[2:])
		n += 2
	}
	head = head[:n]
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	if err != nil {
		r = failing{err}
	}
	whole := io.MultiReader(bytes.NewReader(head), r)
	if wide := encodingOf(head); wide != nil {
		return wide.NewDecoder().Reader(whole)
	}
	return whole
}

// encodingOf returns nil for UTF-8.
func encodingOf(head []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case len(head) < 2:
		return nil
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// failing repeats an error that a reader has already given.
type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }
