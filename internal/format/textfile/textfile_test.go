package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// readAll returns each line as NUMBER:TEXT, and the error unless it is io.EOF.
func readAll(in io.Reader, maxLine int) (lines []string, err error) {
	for r := NewReader(in, maxLine); ; {
		line, err := r.Next()
		if errors.Is(err, io.EOF) {
			return lines, nil
		} else if err != nil {
			return lines, err
		}
		lines = append(lines, fmt.Sprintf("%d:%s", r.Line(), line))
	}
}

func TestEveryWayOfSavingGivesTheSameLines(t *testing.T) {
	const text = "one\n\n# a note\n \tZürich\u00a0\n\ufeffjoined on\nlast"
	want := []string{"1:one", "4:Zürich", "5:joined on", "6:last"}
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	for _, e := range encodings {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			for _, tail := range []string{"", "\n", "\n\x1a"} {
				saved, _ := e.NewEncoder().String(strings.ReplaceAll(text+tail, "\n", ending))
				for _, in := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
					if got, err := readAll(in, 100); err != nil || !slices.Equal(got, want) {
						t.Errorf("%v, ending %q, tail %q: got %q, %v", e, ending, tail, got, err)
					}
				}
			}
		}
	}
}

func TestALongLineIsRefusedUnread(t *testing.T) {
	in := strings.NewReader("1234\n" + strings.Repeat("x", 4*bufferBytes))
	got, err := readAll(in, 4)
	if line, ok := errors.AsType[*LineError](err); !ok || line.Line != 2 || !errors.Is(err, ErrTooLong) || len(got) != 1 {
		t.Fatalf("got %q, %v", got, err)
	}
	if in.Len() < 2*bufferBytes {
		t.Errorf("only %d bytes were left unread", in.Len())
	}
}

func TestAReadErrorYieldsNoPartOfALine(t *testing.T) {
	for _, text := range []string{"", "a", "whole\npar"} {
		got, err := readAll(io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrClosedPipe)), 100)
		if !errors.Is(err, io.ErrClosedPipe) || len(got) != strings.Count(text, "\n") {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestALineIsReturnedWithoutWaitingForMore(t *testing.T) {
	for _, text := range []string{"a\n", "ab\r", "abc\r\n", "\xff\xfea\x00\n\x00"} {
		more := readerFunc(func([]byte) (int, error) {
			t.Errorf("%q: read past the line", text)
			return 0, io.EOF
		})
		if line, err := NewReader(io.MultiReader(strings.NewReader(text), more), 100).Next(); err != nil || line[0] != 'a' {
			t.Errorf("%q: got %q, %v", text, line, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{"a\r\nb\r#c\n", "\xff\xfea\x00\r\x00", "\x00\x00\xfe\xff\x00", "\xef\xbb\xbf 0123456789abcdefg"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, wholeErr := readAll(bytes.NewReader(data), 16)
		pieces, piecesErr := readAll(iotest.OneByteReader(bytes.NewReader(data)), 16)
		if !slices.Equal(whole, pieces) || fmt.Sprint(wholeErr) != fmt.Sprint(piecesErr) {
			t.Fatalf("at once %q, %v; bytewise %q, %v", whole, wholeErr, pieces, piecesErr)
		}
		for _, line := range whole {
			if _, text, _ := strings.Cut(line, ":"); text == "" || len(text) > 16 || strings.ContainsAny(text, "\r\n") {
				t.Fatalf("got the line %q", text)
			}
		}
	})
}
