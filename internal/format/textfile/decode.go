package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const gzipMagic = "\x1f\x8b"

// Decode returns the text as UTF-8, with its byte-order mark if it had one, and
// undoes gzip. It first reads up to four bytes. Without a mark, it goes by the
// zeros of a first character that is ASCII.
func Decode(r io.Reader) io.Reader {
	head, whole := peek(r)
	if string(head) == gzipMagic {
		head, whole = peek(gunzip(whole))
	}
	if wide := encodingOf(head); wide != nil {
		return wide.NewDecoder().Reader(whole)
	}
	return whole
}

// peek returns as many first bytes as tell an encoding, and all the bytes.
func peek(r io.Reader) (head []byte, whole io.Reader) {
	head = make([]byte, 4)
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
	return head, io.MultiReader(bytes.NewReader(head), r)
}

func gunzip(r io.Reader) io.Reader {
	unpacked, err := gzip.NewReader(r)
	if err != nil {
		return unpacking{failing{err}}
	}
	return unpacking{unpacked}
}

// unpacking keeps a gzip file that was cut short from passing for a short text.
type unpacking struct{ io.Reader }

func (u unpacking) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the gzip data is cut short")
	}
	return n, err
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
